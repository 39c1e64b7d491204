//! The table of routines that extendr registers with R. Each is `wrap__<name>` there, and takes the
//! engine's options before its own arguments.

use crate::session::boundary;
use crate::shim::Object;
use extendr_api::metadata::{Arg, Func, Metadata};

#[allow(improper_ctypes, reason = "SEXP points to an opaque type, which is never read here")]
unsafe extern "C" {
    fn admitr_resume() -> extendr_api::SEXP;
}

fn register(name: &'static str, arguments: &[&'static str], address: *const u8) -> Func {
    Func {
        doc: "",
        rust_name: name,
        mod_name: name,
        r_name: name,
        c_name: name,
        args: arguments.iter().map(|&name| Arg { name, arg_type: "SEXP", default: None }).collect(),
        return_type: "SEXP",
        func_ptr: address,
        hidden: true,
        invisible: None,
    }
}

macro_rules! routines {
    ($($module:ident::$name:ident($($argument:ident),*);)*) => {
        pub fn get_routines_metadata() -> Metadata {
            let functions = vec![register("wrap__resume", &[], admitr_resume as *const u8), $({
                extern "C" fn entry(options: Object, $($argument: Object),*) -> Object<'static> {
                    boundary(options, &[$($argument),*], |session, runtime, inputs| {
                        let [$($argument),*] = inputs else { unreachable!("R counts the arguments") };
                        crate::$module::$name(session, runtime, $($argument),*)
                    })
                }
                let arguments = ["options", $(stringify!($argument)),*];
                register(concat!("wrap__", stringify!($name)), &arguments, entry as *const u8)
            }),*];
            Metadata { name: "routines", functions, impls: Vec::new() }
        }
    };
}

routines! {
    admit::fit_admit(seed, spec, start, scale, control);
    anneal::fit_annealed(seed, spec, settings);
    auto::fit_auto(seed, spec, settings);
    em::fit_mixture(seed, points, log_weights, settings);
    em::responsibilities(mit, points);
    glm::glm_log_posterior(model, theta);
    kernel::evaluate_kernel(spec, points, log_proposal);
    mixture::check_mixture(mit);
    mixture::mixture_density(mit, theta);
    mixture::mixture_draws(seed, mit, len, dimnames);
    mixture::free_points(bounds, points);
    mixture::constrain_points(bounds, points);
    mixture::importance_sample(seed, spec, mit, len);
    mixture::metropolis_chain(seed, spec, mit, len, dimnames);
    pmc::mixture_pmc(seed, spec, settings, scheme, state);
    pmc::walk_pmc(seed, spec, settings, scheme, state);
    pmc::grid_basins(heights, side, neighbours);
    repeated::chain_of_sample(seed, sample, dimnames);
    repeated::choose_medoids(statistics, count);
    repeated::spaced_rows(len, count);
    repeated::probe_mixture(bounds, draws);
    repeated::chain_follows_kernel(reference);
    repeated::link_references(log_kernels, counts);
    repeated::link_alone(reference);
    repeated::judge_references(subsample, log_kernel);
    repeated::summarise_pool(spec, pool, probabilities);
    weights::compare_models(log_evidences, errors, log_priors);
    weights::covariance(sample);
    weights::diagnose(sample);
    weights::estimate(sample, values);
    weights::estimate_and_diagnose(log_weights, values);
    weights::evidence(sample);
    weights::normalise(log_weights);
    weights::quantiles(log_weights, values, probabilities);
    weights::resample(seed, log_weights, len, method);
    program::bind_program(program, point, data);
    program::run_programs(programs, points, dimnames);
    tracer::trace_begin(point, depth);
    tracer::trace_end(depth);
    tracer::trace_kind(values);
    tracer::trace_apply(name, operands);
    tracer::trace_terms(weights, terms);
    tracer::trace_reduce(name, values, groups);
    tracer::trace_accumulate(name, values);
    tracer::trace_matrix(name, a, b);
    tracer::trace_pin(values);
    tracer::trace_require(conditions);
    tracer::trace_finish(result, with_gradient);
    session::machine();
    session::memory_fits(bytes);
}
