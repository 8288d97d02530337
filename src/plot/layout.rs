//! Places the nodes of a graph in the plane, the same way every time.

use std::collections::VecDeque;
use std::f64::consts::{FRAC_PI_2, TAU};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Point, extent};

const POWER_STEPS: usize = 50;
/// Pairs of nodes that stress majorisation may visit in all, which takes under a second.
const STRESS_BUDGET: usize = 60_000_000;
const MAX_STRESS_SWEEPS: usize = 400;
/// Above this share of all possible edges, distances say little and a circle reads best.
const DENSE: f64 = 0.3;
const LONGEST_STRAIGHT_PATH: usize = 12;

/// A position for each node, at any scale, with y upward.
pub(super) fn place(count: usize, edges: &[(u32, u32)]) -> Vec<Point> {
    let mut neighbours = vec![Vec::new(); count];
    for &(a, b) in edges {
        neighbours[a as usize].push(b as usize);
        neighbours[b as usize].push(a as usize);
    }
    let is_tree_sized = edges.len() + 1 == count;
    if neighbours.iter().all(|around| around.len() <= 2) {
        let order = walk(&neighbours);
        return if is_tree_sized && count <= LONGEST_STRAIGHT_PATH {
            on_line(&order)
        } else {
            on_circle(&order, count)
        };
    }
    if let Some(hub) = neighbours.iter().position(|around| is_tree_sized && around.len() == edges.len()) {
        return on_circle(&neighbours[hub], count);
    }
    let hops: Vec<_> = (0..count).map(|source| hops_from(source, &neighbours)).collect();
    let is_dense = edges.len() as f64 > DENSE * (count * (count - 1) / 2) as f64;
    if is_dense && edges.len() >= 2 * count || edges.len() == count * (count - 1) / 2 {
        return on_circle(&(0..count).collect::<Vec<_>>(), count);
    }
    let mut points = classical_scaling(&hops);
    reduce_stress(&mut points, &hops);
    straighten(&mut points, edges);
    points
}

/// The nodes of paths and rings in the order that their edges visit them.
fn walk(neighbours: &[Vec<usize>]) -> Vec<usize> {
    let mut is_visited = vec![false; neighbours.len()];
    let mut order = Vec::new();
    let ends = (0..neighbours.len()).filter(|&node| neighbours[node].len() < 2);
    for start in ends.chain(0..neighbours.len()) {
        let mut next = Some(start).filter(|&node| !is_visited[node]);
        while let Some(node) = next {
            is_visited[node] = true;
            order.push(node);
            next = neighbours[node].iter().copied().filter(|&other| !is_visited[other]).min();
        }
    }
    order
}

fn on_line(order: &[usize]) -> Vec<Point> {
    let mut points = vec![(0.0, 0.0); order.len()];
    for (step, &node) in order.iter().enumerate() {
        points[node].0 = step as f64;
    }
    points
}

/// Clockwise from the top. A node that `order` leaves out stays at the centre.
fn on_circle(order: &[usize], count: usize) -> Vec<Point> {
    let mut points = vec![(0.0, 0.0); count];
    for (step, &node) in order.iter().enumerate() {
        points[node] = (TAU * step as f64 / order.len() as f64).sin_cos();
    }
    points
}

/// Nodes out of reach count as one hop beyond the farthest within it.
fn hops_from(source: usize, neighbours: &[Vec<usize>]) -> Vec<f64> {
    let mut hops = vec![None; neighbours.len()];
    hops[source] = Some(0.0);
    let mut queue = VecDeque::from([(source, 0.0)]);
    let mut beyond = 1.0;
    while let Some((node, distance)) = queue.pop_front() {
        beyond = distance + 1.0;
        for &other in &neighbours[node] {
            if hops[other].is_none() {
                hops[other] = Some(beyond);
                queue.push_back((other, beyond));
            }
        }
    }
    hops.into_iter().map(|hops| hops.unwrap_or(beyond)).collect()
}

/// The two leading eigenvectors of the doubly centred squared distances: a start that is free of folds.
fn classical_scaling(hops: &[Vec<f64>]) -> Vec<Point> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut axes: Vec<Vec<f64>> = Vec::new();
    for _ in 0..2 {
        let mut axis: Vec<f64> = hops.iter().map(|_| random.random_range(-1.0..1.0)).collect();
        for _ in 0..POWER_STEPS {
            orthonormalise(&mut axis, &axes);
            axis = hops.iter().map(|row| -row.iter().zip(&axis).map(|(d, v)| d * d * v).sum::<f64>()).collect();
        }
        orthonormalise(&mut axis, &axes);
        axes.push(axis);
    }
    // Nodes with the same neighbours land on one spot, where stress could not part them.
    let mut jitter = || random.random_range(-1e-3..1e-3);
    axes[0].iter().zip(&axes[1]).map(|(x, y)| (x + jitter(), y + jitter())).collect()
}

/// Makes `vector` a unit vector with mean zero, at right angles to the unit vectors `others`.
fn orthonormalise(vector: &mut [f64], others: &[Vec<f64>]) {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let constant = vec![(vector.len() as f64).sqrt().recip(); vector.len()];
    for other in others.iter().chain([&constant]) {
        let overlap = dot(vector, other);
        vector.iter_mut().zip(other).for_each(|(entry, other)| *entry -= overlap * other);
    }
    let length = dot(vector, vector).sqrt().max(1e-12);
    vector.iter_mut().for_each(|entry| *entry /= length);
}

/// Stress majorisation: moves each node in turn to where its distances best match its hops, near nodes weighing most.
fn reduce_stress(points: &mut [Point], hops: &[Vec<f64>]) {
    for _ in 0..(STRESS_BUDGET / points.len().pow(2)).min(MAX_STRESS_SWEEPS) {
        for (node, hops) in hops.iter().enumerate() {
            let (mut x, mut y, mut total_weight) = (0.0, 0.0, 0.0);
            for (other, &wanted) in points.iter().zip(hops).filter(|(_, wanted)| **wanted > 0.0) {
                let (dx, dy) = (points[node].0 - other.0, points[node].1 - other.1);
                let (weight, stretch) = (1.0 / (wanted * wanted), wanted / (dx * dx + dy * dy).sqrt().max(1e-9));
                x += weight * (other.0 + stretch * dx);
                y += weight * (other.1 + stretch * dy);
                total_weight += weight;
            }
            points[node] = (x / total_weight, y / total_weight);
        }
    }
}

/// Turns the drawing so that edges run level or upright where they can, the long side lies flat, and the first
/// node is towards the top left.
fn straighten(points: &mut [Point], edges: &[(u32, u32)]) {
    // Four times an edge's angle is the same for all four directions of a lattice.
    let (sine, cosine) = edges.iter().fold((0.0, 0.0), |sum, &(a, b)| {
        let (a, b) = (points[a as usize], points[b as usize]);
        let (sine, cosine) = (4.0 * (b.1 - a.1).atan2(b.0 - a.0)).sin_cos();
        (sum.0 + sine, sum.1 + cosine)
    });
    rotate(points, -sine.atan2(cosine) / 4.0);
    let ((left, right), (bottom, top)) = bounds(points);
    if top - bottom > right - left {
        rotate(points, FRAC_PI_2);
    }
    let ((left, right), (bottom, top)) = bounds(points);
    let mirror = ((left + right - 2.0 * points[0].0).signum(), (2.0 * points[0].1 - bottom - top).signum());
    points.iter_mut().for_each(|point| *point = (mirror.0 * point.0, mirror.1 * point.1));
}

fn rotate(points: &mut [Point], angle: f64) {
    let (sine, cosine) = angle.sin_cos();
    points.iter_mut().for_each(|(x, y)| (*x, *y) = (cosine * *x - sine * *y, sine * *x + cosine * *y));
}

/// The extent of x and the extent of y.
pub(super) fn bounds(points: &[Point]) -> ((f64, f64), (f64, f64)) {
    let of = |coordinate: fn(&Point) -> f64| extent(points.iter().map(coordinate)).unwrap_or_default();
    (of(|point| point.0), of(|point| point.1))
}
