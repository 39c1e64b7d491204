//! The entry point of the kernels that `glmKernel()` makes.

use crate::convert::Fields;
use crate::session::boundary;
use admitr_engine::glm::{Family, Link, Model};
use extendr_api::prelude::*;

#[extendr]
fn glm_log_posterior(options: Robj, model: Robj, theta: Robj) -> Robj {
    boundary(options, |session, runtime| {
        let [design, offsets, responses, prior_sds] =
            ["design", "offsets", "responses", "priorSd"].map(|name| model.field(name));
        let model = Model {
            family: match model.field("kind").text().as_str() {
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
        Ok(out)
    })
}

extendr_module! {
    mod glm;
    fn glm_log_posterior;
}
