//! The gradient of each regression against central differences of its value.

use admitr_engine::glm::{Family, Link, Model, Regression};
use admitr_engine::random::{normal, stream};
use admitr_engine::simd::{LANES, LaneArray};
use admitr_engine::target::NativeGradient;

const ROWS: usize = 9;
const COEFFICIENTS: usize = 3;
const STEP: f64 = 1e-5;

#[test]
fn gradients_agree_with_differences() {
    let mut stream = stream(1);
    let links = [Link::Logit, Link::Probit, Link::Cloglog].map(Family::Binomial);
    for family in
        links.into_iter().chain([Family::Poisson, Family::Overdispersed { nodes: 40 }, Family::Gaussian])
    {
        let dim =
            COEFFICIENTS + usize::from(matches!(family, Family::Gaussian | Family::Overdispersed { .. }));
        let response = |i: usize| match family {
            Family::Binomial(_) => [1.0, -1.0, 3.0, -2.0][i % 4],
            _ => (i % 5) as f64,
        };
        let regression = Regression::new(&Model {
            family,
            design: (0..ROWS * COEFFICIENTS).map(|_| normal(&mut stream)).collect(),
            offsets: (0..ROWS).map(|_| 0.2 * normal(&mut stream)).collect(),
            responses: (0..ROWS).map(response).collect(),
            weights: (0..if let Family::Binomial(_) = family { 0 } else { ROWS })
                .map(|i| 0.5 + i as f64)
                .collect(),
            prior_means: vec![0.7].into(),
            constant: 0.0,
            prior_sds: (0..dim).map(|j| [2.0, f64::INFINITY][j % 2]).collect(),
        });
        let points: Vec<LaneArray> =
            (0..dim).map(|_| LaneArray::from_fn(|_| 0.7 * normal(&mut stream))).collect();
        let mut slopes = points.clone();
        regression.evaluate(&points, &mut slopes, &mut Vec::new(), false);
        for (j, slope) in slopes.iter().enumerate() {
            let [up, down] = [STEP, -STEP].map(|step| {
                let mut moved = points.clone();
                moved[j].0.iter_mut().for_each(|x| *x += step);
                regression.evaluate(&moved, &mut points.clone(), &mut Vec::new(), true)
            });
            for lane in 0..LANES {
                let difference = (up.0[lane] - down.0[lane]) / (2.0 * STEP);
                assert!(
                    (slope.0[lane] - difference).abs() < 1e-5 * (1.0 + difference.abs()),
                    "{j}: {difference}"
                );
            }
        }
    }
}
