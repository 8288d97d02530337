//! The hot loop: weighted sums of differences between neighbouring rows.
//!
//! Every path adds an entry's terms in the same order, without fused multiply-add. So the bits do not depend on
//! the width, the processor or the range of agents.

use std::array;
use std::sync::Arc;

use pulp::{Arch, Simd, WithSimd};

use super::adjacency::Adjacency;

/// The weight of an edge is `factor`, times its entry of `each` if there is one.
#[derive(Clone, Copy)]
pub(super) struct Coefficients<'a> {
    pub factor: f64,
    pub each: Option<&'a [f64]>,
}

#[derive(Debug)]
pub(super) struct Stencil {
    adjacency: Arc<Adjacency>,
    /// Above every agent and every neighbour. Reading rows unchecked rests on this.
    rows: usize,
    common_degree: Option<usize>,
    arch: Arch,
}

impl Stencil {
    pub(super) fn new(adjacency: Arc<Adjacency>) -> Self {
        let agents = adjacency.agents();
        let rows = agents.max(adjacency.targets().iter().copied().max().map_or(0, |last| last as usize + 1));
        let common_degree =
            Some(adjacency.degree(0)).filter(|&first| (0..agents).all(|agent| adjacency.degree(agent) == first));
        Self { adjacency, rows, common_degree, arch: Arch::new() }
    }

    #[inline]
    pub(super) fn adjacency(&self) -> &Adjacency {
        &self.adjacency
    }

    pub(super) fn apply(&self, weights: Coefficients, values: &[f64], width: usize, first: usize, out: &mut [f64]) {
        if width == 0 || out.is_empty() {
            return;
        }
        assert!(self.rows.checked_mul(width).is_some_and(|needed| needed <= values.len()), "a row is missing");
        let (stencil, factor) = (self, weights.factor);
        match weights.each {
            Some(each) => Pass::<true> { stencil, factor, each, values, width, first }.run(out),
            None => Pass::<false> { stencil, factor, each: &[], values, width, first }.run(out),
        }
    }
}

/// One call's arguments. `values` holds `width` entries for each of the stencil's rows.
#[derive(Clone, Copy)]
struct Pass<'a, const WEIGHTED: bool> {
    stencil: &'a Stencil,
    factor: f64,
    each: &'a [f64],
    values: &'a [f64],
    width: usize,
    first: usize,
}

impl<const WEIGHTED: bool> Pass<'_, WEIGHTED> {
    fn run(self, out: &mut [f64]) {
        match (self.width, self.stencil.common_degree) {
            (1, Some(2)) => self.unrolled::<1, 2>(out),
            (1, Some(3)) => self.unrolled::<1, 3>(out),
            (1, Some(4)) => self.unrolled::<1, 4>(out),
            (2, Some(2)) => self.unrolled::<2, 2>(out),
            (2, Some(3)) => self.unrolled::<2, 3>(out),
            (2, Some(4)) => self.unrolled::<2, 4>(out),
            (1, _) => self.narrow::<1>(out),
            (2, _) => self.narrow::<2>(out),
            (3, _) => self.narrow::<3>(out),
            (4, _) => self.narrow::<4>(out),
            _ => self.stencil.arch.dispatch(Wide(self, out)),
        }
    }

    #[inline(never)]
    fn unrolled<const WIDTH: usize, const DEGREE: usize>(self, out: &mut [f64]) {
        let out = out.as_chunks_mut::<WIDTH>().0;
        let own = &self.values.as_chunks::<WIDTH>().0[self.first..][..out.len()];
        let lists = &self.stencil.adjacency.targets().as_chunks::<DEGREE>().0[self.first..][..out.len()];
        let each = if WEIGHTED { &self.each.as_chunks::<DEGREE>().0[self.first..][..out.len()] } else { &[] };
        for (row, out) in out.iter_mut().enumerate() {
            *out = self.sum(&own[row], &lists[row], if WEIGHTED { &each[row] } else { &[] }, WIDTH, 0);
        }
    }

    #[inline(never)]
    fn narrow<const WIDTH: usize>(self, out: &mut [f64]) {
        let out = out.as_chunks_mut::<WIDTH>().0;
        let own = &self.values.as_chunks::<WIDTH>().0[self.first..][..out.len()];
        let spans = self.stencil.adjacency.starts()[self.first..][..=out.len()].windows(2);
        let targets = self.stencil.adjacency.targets();
        for ((out, own), span) in out.iter_mut().zip(own).zip(spans) {
            let span = span[0] as usize..span[1] as usize;
            *out = self.sum(own, &targets[span.clone()], if WEIGHTED { &self.each[span] } else { &[] }, WIDTH, 0);
        }
    }

    /// Takes `BLOCK` columns at a time, whose sums stay in registers. The last block overlaps the one before it.
    #[inline(always)]
    fn in_blocks<const BLOCK: usize>(self, out: &mut [f64]) {
        let (adjacency, width) = (&*self.stencil.adjacency, self.width);
        for (agent, out) in (self.first..).zip(out.chunks_exact_mut(width)) {
            let (own, neighbours) = (&self.values[agent * width..][..width], adjacency.neighbours(agent));
            let each = if WEIGHTED { &self.each[adjacency.span(agent)] } else { &[] };
            for block in 0..width.div_ceil(BLOCK) {
                let column = (block * BLOCK).min(width - BLOCK);
                let own = &own[column..][..BLOCK];
                let sums: [f64; BLOCK] = self.sum(&array::from_fn(|lane| own[lane]), neighbours, each, width, column);
                out[column..][..BLOCK].copy_from_slice(&sums);
            }
        }
    }

    /// One agent's sums for `LANES` columns from `column`. `width` is the pass's own, as a constant where it is one.
    #[inline(always)]
    fn sum<const LANES: usize>(
        self,
        own: &[f64; LANES],
        neighbours: &[u32],
        each: &[f64],
        width: usize,
        column: usize,
    ) -> [f64; LANES] {
        assert!(width == self.width && column + LANES <= width);
        // -0 is what addition leaves unchanged, so an unrolled loop loses its first addition.
        let mut sums = [-0.0; LANES];
        let each = &each[..if WEIGHTED { neighbours.len() } else { 0 }];
        let pull = |edge: usize, neighbour: u32| -> [f64; LANES] {
            // SAFETY: a neighbour is below `Stencil::rows`, `Stencil::apply` checked that `values` has that many
            // rows, and the assertion above keeps the lanes within one row.
            let other =
                unsafe { &*self.values.as_ptr().add(neighbour as usize * width + column).cast::<[f64; LANES]>() };
            let weight = if WEIGHTED { each[edge] } else { 1.0 };
            let mut pull = [0.0; LANES];
            for lane in 0..LANES {
                pull[lane] = weight * (own[lane] - other[lane]);
            }
            pull
        };
        // In pairs, so that each addition to the sums waits for only half as many others.
        let (pairs, last) = neighbours.as_chunks::<2>();
        for (pair, &[first, second]) in pairs.iter().enumerate() {
            let (first, second) = (pull(2 * pair, first), pull(2 * pair + 1, second));
            for lane in 0..LANES {
                sums[lane] += first[lane] + second[lane];
            }
        }
        if let &[last] = last {
            let last = pull(neighbours.len() - 1, last);
            for lane in 0..LANES {
                sums[lane] += last[lane];
            }
        }
        for sum in &mut sums {
            *sum *= self.factor;
        }
        sums
    }
}

/// Compiled once for each instruction set, of which the processor's best is chosen at run time.
struct Wide<'a, const WEIGHTED: bool>(Pass<'a, WEIGHTED>, &'a mut [f64]);

impl<const WEIGHTED: bool> WithSimd for Wide<'_, WEIGHTED> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(pass, out) = self;
        match pass.width {
            // Up to two registers' worth, one pass over the neighbours does all columns.
            5 => pass.in_blocks::<5>(out),
            6 => pass.in_blocks::<6>(out),
            9 => pass.in_blocks::<9>(out),
            10 => pass.in_blocks::<10>(out),
            12 => pass.in_blocks::<12>(out),
            width if width < 8 => pass.in_blocks::<4>(out),
            width if width < 32 => pass.in_blocks::<8>(out),
            _ => pass.in_blocks::<16>(out),
        }
    }
}
