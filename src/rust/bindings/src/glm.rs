//! The entry point of the kernels that `glmKernel()` makes.

use crate::input::Input;
use crate::session::Session;
use crate::value::Value;
use admitr_engine::error::Result;
use admitr_engine::glm::{Family, Link, Model};
use admitr_engine::threads::Runtime;

pub fn glm_log_posterior(
    session: &Session,
    runtime: &Runtime,
    model: &Input,
    theta: &Input,
) -> Result<Value> {
    let [design, offsets, responses, prior_sds] =
        ["design", "offsets", "responses", "priorSd"].map(|name| model.field(name));
    let model = Model {
        family: match model.field("kind").text() {
            "probit" => Family::Binomial(Link::Probit),
            "logit" => Family::Binomial(Link::Logit),
            "cloglog" => Family::Binomial(Link::Cloglog),
            "poisson" => Family::Poisson,
            "overdispersed" => Family::Overdispersed { nodes: model.field("nodes").count() },
            _ => Family::Gaussian,
        },
        design: design.reals(),
        offsets: offsets.reals(),
        responses: responses.reals(),
        constant: model.field("constant").number(),
        prior_sds: prior_sds.reals(),
    };
    let mut out = session.vector(theta.points().len())?;
    model.log_posterior(runtime, theta.points(), out.reals_mut())?;
    Ok(out.into())
}
