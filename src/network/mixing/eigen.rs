//! The extreme eigenvalues of a weighted Laplacian, apart from the 0 that belongs to the vector of ones.

use ndarray::Array2;
use rand::RngExt;

use crate::linalg::{add_scaled, dot, eigenvalues};
use crate::network::adjacency::{Adjacency, Link};
use crate::random::Stream;

pub(super) const MOST_DENSE: usize = 300;

/// The agents and edges that Lanczos may visit in all, so that a small graph gets more steps than a large one.
const WORK_BUDGET: usize = 300_000_000;
const FEWEST_STEPS: usize = 150;
const MOST_STEPS: usize = 20_000;
/// An estimate has settled when a quarter more steps move it by less than this share of the norm.
const SETTLED: f64 = 1e-12;
/// How far short the highest estimate is taken to be, as a share of the spectrum. In k steps a Chebyshev polynomial
/// lifts an eigenvalue further out by exp(2 k sqrt(share)): 1e13 for `FEWEST_STEPS`, ample for a random start.
const SHORTFALL: f64 = 0.01;

/// An end that has not settled is an estimate from inside the spectrum.
pub(super) struct Extremes {
    pub lowest: f64,
    pub highest: f64,
    pub lowest_settled: bool,
    pub highest_settled: bool,
}

impl Extremes {
    /// A value that the highest eigenvalue can be trusted not to exceed.
    pub(super) fn ceiling(&self) -> f64 {
        if self.highest_settled {
            self.highest
        } else {
            self.highest + SHORTFALL * (self.highest - self.lowest.min(0.0))
        }
    }
}

/// There must be two agents or more.
pub(super) fn extremes(adjacency: &Adjacency, weight: impl Fn(Link) -> f64) -> Extremes {
    let exact = (adjacency.agents() <= MOST_DENSE).then(|| dense(adjacency, &weight)).flatten();
    exact.unwrap_or_else(|| lanczos(adjacency, &weight))
}

fn dense(adjacency: &Adjacency, weight: &impl Fn(Link) -> f64) -> Option<Extremes> {
    let agents = adjacency.agents();
    let mut laplacian = Array2::zeros((agents, agents));
    for link in adjacency.links() {
        laplacian[(link.from, link.to)] = -weight(link);
        laplacian[(link.from, link.from)] += weight(link);
    }
    // Moving the vector of ones to the mean of the other eigenvalues takes it off both ends.
    laplacian += laplacian.diag().sum() / ((agents - 1) * agents) as f64;
    let values = eigenvalues(&laplacian)?;
    Some(Extremes { lowest: values[0], highest: values[agents - 1], lowest_settled: true, highest_settled: true })
}

/// Keeps only two vectors. Their loss of orthogonality repeats eigenvalues, but does not move the extreme ones.
fn lanczos(adjacency: &Adjacency, weight: &impl Fn(Link) -> f64) -> Extremes {
    let agents = adjacency.agents();
    let steps = (WORK_BUDGET / (agents + adjacency.targets().len())).clamp(FEWEST_STEPS, MOST_STEPS);
    let mut generator = Stream::new(0, "lanczos").generator();
    let mut current: Vec<f64> = (0..agents).map(|_| generator.random()).collect();
    let mut previous = vec![0.0; agents];
    centre_and_normalise(&mut current);

    let mut projected = Tridiagonal::default();
    let mut found = Extremes { lowest: f64::NAN, highest: f64::NAN, lowest_settled: false, highest_settled: false };
    let (mut coupling, mut norm, mut next_look) = (0.0, 0.0, 10);
    for step in 1..=steps {
        previous.iter_mut().for_each(|entry| *entry *= -coupling);
        add_product(&mut previous, adjacency, weight, &current);
        let diagonal = dot(&previous, &current);
        add_scaled(&mut previous, -diagonal, &current);
        projected.0.push((diagonal, coupling));
        coupling = centre_and_normalise(&mut previous);
        std::mem::swap(&mut current, &mut previous);

        norm = f64::max(norm, diagonal.abs() + coupling);
        let exhausted = coupling <= SETTLED * norm;
        if exhausted || step == next_look || step == steps {
            let (lowest, highest) = (projected.eigenvalue(0, norm), projected.eigenvalue(step - 1, norm));
            let settled = |now: f64, before: f64| exhausted || (now - before).abs() <= SETTLED * norm;
            let (lowest_settled, highest_settled) = (settled(lowest, found.lowest), settled(highest, found.highest));
            found = Extremes { lowest, highest, lowest_settled, highest_settled };
            if lowest_settled && highest_settled {
                break;
            }
            // A look just before the last one would leave too few steps between them to judge by.
            next_look = step + step / 4 + 10;
            if next_look + next_look / 8 > steps {
                next_look = steps;
            }
        }
    }
    found
}

/// Adds the Laplacian times `vector` to `sums`.
fn add_product(sums: &mut [f64], adjacency: &Adjacency, weight: &impl Fn(Link) -> f64, vector: &[f64]) {
    const AGENTS_AT_ONCE: usize = 256;
    let mut gathered = Vec::new();
    for (first, sums) in (0..).step_by(AGENTS_AT_ONCE).zip(sums.chunks_mut(AGENTS_AT_ONCE)) {
        // Fetched in a loop of their own, the neighbours' cache misses overlap.
        let links = adjacency.span(first).start..adjacency.span(first + sums.len() - 1).end;
        gathered.clear();
        gathered.extend(adjacency.targets()[links.clone()].iter().map(|&neighbour| vector[neighbour as usize]));
        for (agent, sum) in (first..).zip(sums) {
            let pull = |link: Link| weight(link) * (vector[agent] - gathered[link.index - links.start]);
            *sum += adjacency.links_from(agent).map(pull).sum::<f64>();
        }
    }
}

/// Returns the length that the vector had once centred.
fn centre_and_normalise(vector: &mut [f64]) -> f64 {
    let mean = vector.iter().sum::<f64>() / vector.len() as f64;
    vector.iter_mut().for_each(|entry| *entry -= mean);
    let length = dot(vector, vector).sqrt();
    let inverse = length.recip();
    vector.iter_mut().for_each(|entry| *entry *= inverse);
    length
}

/// Each row's diagonal entry, and the entry that couples it to the row above.
#[derive(Default)]
struct Tridiagonal(Vec<(f64, f64)>);

impl Tridiagonal {
    /// The eigenvalue with `index` others below it, by bisection. Twice `norm` bounds them all.
    fn eigenvalue(&self, index: usize, norm: f64) -> f64 {
        let (mut below, mut above) = (-2.0 * norm, 2.0 * norm);
        for _ in 0..60 {
            let middle = below.midpoint(above);
            *(if self.count_below(middle) > index { &mut above } else { &mut below }) = middle;
        }
        below.midpoint(above)
    }

    /// As many as the shifted matrix has negative pivots, by Sylvester's law of inertia.
    fn count_below(&self, shift: f64) -> usize {
        let pivots = self.0.iter().scan(1.0, |pivot, (diagonal, coupling)| {
            *pivot = diagonal - shift - coupling * coupling / *pivot;
            Some(*pivot)
        });
        pivots.filter(|pivot| *pivot < 0.0).count()
    }
}
