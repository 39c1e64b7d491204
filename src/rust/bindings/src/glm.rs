//! The entry point of the kernels that `glmKernel()` makes.

use crate::input::Input;
use crate::session::Session;
use crate::value::Value;
use admitr_engine::error::Result;
use admitr_engine::glm::{Family, Link, Model};
use admitr_engine::threads::Runtime;

impl<'a> Input<'a> {
    /// A design from `glmDesign()`.
    pub fn to_regression(&self) -> Model<'a> {
        let [design, offsets, responses, prior_sds] =
            ["design", "offsets", "responses", "priorSd"].map(|name| self.field(name));
        Model {
            family: match self.field("kind").text() {
                "probit" => Family::Binomial(Link::Probit),
                "logit" => Family::Binomial(Link::Logit),
                "cloglog" => Family::Binomial(Link::Cloglog),
                "poisson" => Family::Poisson,
                "overdispersed" => Family::Overdispersed { nodes: self.field("nodes").count() },
                _ => Family::Gaussian,
            },
            design: design.reals().into(),
            offsets: offsets.reals().into(),
            responses: responses.reals().into(),
            weights: self.field("weights").reals().into(),
            prior_means: self.field("priorMean").reals().into(),
            constant: self.field("constant").number(),
            prior_sds: prior_sds.reals().into(),
        }
    }
}

pub fn glm_log_posterior(
    session: &Session,
    runtime: &Runtime,
    model: &Input,
    theta: &Input,
) -> Result<Value> {
    let mut out = session.vector(theta.points().len())?;
    model.to_regression().log_posterior(runtime, theta.points(), out.reals_mut())?;
    Ok(out.into())
}
