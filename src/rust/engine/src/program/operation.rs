//! The instruction set, and what each instruction means for one number.

use crate::simd::{scalar, series};
use statrs::function::gamma::{checked_gamma_lr, checked_gamma_ur};

/// Between these sizes of a, a moderate multiple of exp a overflows or loses digits.
pub(super) const EXP_EDGE: [f64; 2] = [650.0, 800.0];

macro_rules! operations {
    ($($(#[$note:meta])* $op:ident = $name:literal / $arity:literal),* $(,)?) => {
        /// The operands are `a`, `b` and `c`, and the constants `k` and `m`. Truth is 1, 0 or NaN.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Op {
            $($(#[$note])* $op),*
        }

        impl Op {
            /// In the order of their codes.
            pub const ALL: &[Self] = &[$(Self::$op),*];

            pub fn name(self) -> &'static str {
                [$($name),*][self as usize]
            }

            pub fn arity(self) -> usize {
                [$($arity),*][self as usize]
            }
        }
    };
}

operations! {
    /// Parameter number k.
    Input = "input" / 0,
    Constant = "constant" / 0,
    /// k plus a weighted sum of any number of terms.
    Linear = "linear" / 0,
    /// Variable number k of a body or of a row. No program holds one.
    Variable = "variable" / 0,
    /// Output m of call number k, which has any number of arguments.
    Call = "call" / 0,
    /// The derivative of the call's output a by its argument k.
    Slope = "slope" / 1,
    /// a k + m.
    Affine = "affine" / 1,
    /// a k + b.
    AddScaled = "addScaled" / 2,
    /// a b + c.
    MulAdd = "mulAdd" / 3,
    Add = "+" / 2,
    Sub = "-" / 2,
    Mul = "*" / 2,
    Div = "/" / 2,
    /// a b, and zero where either is: the derivative of an arm that was not taken counts for nothing.
    Chain = "chain" / 2,
    Min = "min" / 2,
    Max = "max" / 2,
    Less = "<" / 2,
    LessOrEqual = "<=" / 2,
    Equal = "==" / 2,
    /// Whether a equals b, and never NaN.
    Tie = "tie" / 2,
    And = "&" / 2,
    /// b where a is true, and c where it is false.
    Select = "select" / 3,
    /// a if it lies from k to m, and else NaN.
    Within = "within" / 1,
    /// a, with no derivative.
    Detached = "detached" / 1,
    Abs = "abs" / 1,
    Sqrt = "sqrt" / 1,
    Floor = "floor" / 1,
    Exp = "exp" / 1,
    ExpM1 = "expm1" / 1,
    Ln = "log" / 1,
    Ln1p = "log1p" / 1,
    Logistic = "logistic" / 1,
    LnGamma = "lgamma" / 1,
    /// What Stirling's formula lacks of ln Gamma.
    Stirling = "stirling" / 1,
    Digamma = "digamma" / 1,
    Trigamma = "trigamma" / 1,
    NormalCdf = "pnorm" / 1,
    LnNormalCdf = "logPnorm" / 1,
    Sin = "sin" / 1,
    Cos = "cos" / 1,
    Atan = "atan" / 1,
    Asin = "asin" / 1,
    Acos = "acos" / 1,
    /// The regularised incomplete gamma functions at a, with shape b.
    GammaBelow = "gammaBelow" / 2,
    GammaAbove = "gammaAbove" / 2,
    /// The regularised incomplete beta function at a, with shapes b and c.
    BetaBelow = "betaBelow" / 3,
    /// The logs of the modified Bessel functions at a, of order b: I times exp(-a), and K times exp(a).
    LnBesselI = "logBesselI" / 2,
    LnBesselK = "logBesselK" / 2,
    /// ln exp a: a itself, an infinity where exp has long left the range of doubles, and NaN near that edge.
    LnOfExp = "logOfExp" / 1,
    /// (a k + m)^2.
    AffineSquare = "affineSquare" / 1,
    /// ((a k + m) b)^2, which is a normal observation's whole term.
    ScaledSquare = "scaledSquare" / 2,
}

impl Op {
    /// Its time on a run of points, as a multiple of an addition's.
    pub fn cost(self) -> usize {
        match self {
            Self::AffineSquare | Self::ScaledSquare => 2,
            Self::Div | Self::Sqrt | Self::LnOfExp => 3,
            Self::Exp | Self::ExpM1 | Self::Ln | Self::Ln1p | Self::Logistic => 12,
            Self::BetaBelow | Self::LnBesselI | Self::LnBesselK => 400,
            _ if (self as usize) < Self::Exp as usize => 1,
            _ => 40,
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|op| op.name() == name)
    }

    /// How many of the constants it reads.
    pub fn constants(self) -> usize {
        match self {
            Self::Input | Self::Constant | Self::Linear | Self::AddScaled => 1,
            Self::Affine | Self::Within | Self::AffineSquare | Self::ScaledSquare => 2,
            _ => 0,
        }
    }

    /// The bounds of all results that are not NaN.
    pub fn range(self) -> [f64; 2] {
        match self {
            Self::Logistic | Self::NormalCdf | Self::GammaBelow | Self::GammaAbove | Self::BetaBelow => {
                [0.0, 1.0]
            }
            Self::Exp | Self::Abs | Self::Sqrt => [0.0, f64::INFINITY],
            _ => [f64::NEG_INFINITY, f64::INFINITY],
        }
    }

    pub fn apply(self, [a, b, c]: [f64; 3], [k, m]: [f64; 2]) -> f64 {
        let unless_nan = |value: f64| if a.is_nan() || b.is_nan() { f64::NAN } else { value };
        match self {
            Self::Input | Self::Constant | Self::Linear => k,
            Self::Variable | Self::Call | Self::Slope => f64::NAN,
            Self::Affine => a * k + m,
            Self::AddScaled => a * k + b,
            Self::MulAdd => a * b + c,
            Self::AffineSquare => (a * k + m).powi(2),
            Self::ScaledSquare => ((a * k + m) * b).powi(2),
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Chain if a == 0.0 || b == 0.0 => 0.0,
            Self::And if a == 0.0 || b == 0.0 => 0.0,
            Self::Mul | Self::Chain | Self::And => a * b,
            Self::Div => a / b,
            Self::Min => unless_nan(a.min(b)),
            Self::Max => unless_nan(a.max(b)),
            Self::Less => unless_nan(f64::from(a < b)),
            Self::LessOrEqual => unless_nan(f64::from(a <= b)),
            Self::Equal => unless_nan(f64::from(a == b)),
            Self::Tie => f64::from(a == b),
            Self::Detached => a,
            Self::Select if a == 0.0 => c,
            Self::Select if !a.is_nan() => b,
            Self::Within if (k..=m).contains(&a) => a,
            Self::Select | Self::Within => f64::NAN,
            Self::Abs => a.abs(),
            Self::Sqrt => a.sqrt(),
            Self::Floor => a.floor(),
            Self::Exp => a.exp(),
            Self::ExpM1 => a.exp_m1(),
            Self::Ln => a.ln(),
            Self::LnOfExp if a.abs() < EXP_EDGE[0] => a,
            Self::LnOfExp if a.abs() > EXP_EDGE[1] => a * f64::INFINITY,
            Self::LnOfExp => f64::NAN,
            Self::Ln1p => a.ln_1p(),
            Self::Logistic => (1.0 + (-a).exp()).recip(),
            Self::LnGamma => scalar::ln_gamma(a),
            Self::Stirling => scalar::stirling(a),
            Self::Digamma => scalar::digamma(a),
            Self::Trigamma => scalar::trigamma(a),
            Self::NormalCdf => scalar::normal_cdf(a),
            Self::LnNormalCdf => scalar::ln_normal_cdf(a),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Atan => a.atan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::GammaBelow | Self::GammaAbove if (a + b).is_nan() => f64::NAN,
            Self::GammaBelow => checked_gamma_lr(b, a).unwrap_or(f64::NAN),
            Self::GammaAbove => checked_gamma_ur(b, a).unwrap_or(f64::NAN),
            Self::BetaBelow => series::at_one(series::Function::BetaBelow, [a, b, c]),
            Self::LnBesselI => series::at_one(series::Function::LnBesselI, [a, b, c]),
            Self::LnBesselK => series::at_one(series::Function::LnBesselK, [a, b, c]),
        }
    }
}
