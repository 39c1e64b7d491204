//! The kernels that `glmKernel()` makes.

use crate::arguments::Reals;
use crate::record::records;
use crate::results::Output;
use crate::session::Options;
use admitr_engine::glm::{Family, Link, Model};
use extendr_api::prelude::*;

records! {
    /// From `glmDesign()`.
    struct Design<'a> {
        kind: &'a str,
        nodes: usize,
        design: Reals<'a>,
        offsets: Reals<'a>,
        responses: Reals<'a>,
        weights: Reals<'a>,
        constant: f64,
        prior_means: Reals<'a> = "priorMean",
        prior_sds: Reals<'a> = "priorSd",
    }
}

impl<'a> Design<'a> {
    pub fn to_model(&self) -> Model<'a> {
        Model {
            family: match self.kind {
                "probit" => Family::Binomial(Link::Probit),
                "logit" => Family::Binomial(Link::Logit),
                "cloglog" => Family::Binomial(Link::Cloglog),
                "poisson" => Family::Poisson,
                "overdispersed" => Family::Overdispersed { nodes: self.nodes },
                _ => Family::Gaussian,
            },
            design: self.design.values.into(),
            offsets: self.offsets.values.into(),
            responses: self.responses.values.into(),
            weights: self.weights.values.into(),
            prior_means: self.prior_means.values.into(),
            constant: self.constant,
            prior_sds: self.prior_sds.values.into(),
        }
    }
}

#[extendr]
fn glm_log_posterior(options: Options, design: Design, theta: Reals) -> Robj {
    options.run(|runtime| {
        let mut out = Output::vector(theta.points().len())?;
        design.to_model().log_posterior(runtime, theta.points(), out.values()).map(|()| out)
    })
}

extendr_module! {
    mod glm;
    fn glm_log_posterior;
}
