//! A batch whose steps are affine maps of their inputs, as those of least squares are.

use serde::{Deserialize, Serialize};

use super::Rows;
use crate::linalg::{combine, vectorised};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct AffineSteps {
    /// What the maps were made for.
    pub alphas: Vec<f64>,
    /// Agent by agent, in panels of four outputs: the offset, then the coefficient of each input.
    pub maps: Vec<[f64; 4]>,
}

impl AffineSteps {
    pub(super) fn apply(&self, members: &[u16], width: usize, rows: &mut Rows) {
        vectorised(
            #[inline(always)]
            || {
                for (&member, map) in members.iter().zip(self.maps.chunks_exact((1 + width) * width.div_ceil(4))) {
                    let row = rows.map.row(member.into());
                    let (input, (whole, rest)) = (&rows.input[row.clone()], rows.z[row].as_chunks_mut::<4>());
                    let mut panels = map.chunks_exact(1 + width);
                    for (outputs, panel) in whole.iter_mut().zip(&mut panels) {
                        *outputs = combine(panel[0], &panel[1..], input);
                    }
                    if let Some(panel) = panels.next() {
                        rest.iter_mut()
                            .zip(combine(panel[0], &panel[1..], input))
                            .for_each(|(output, value)| *output = value);
                    }
                }
            },
        );
    }
}
