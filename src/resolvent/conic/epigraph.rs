//! Each convex atom as a cone.

use clarabel::solver::SupportedConeT::{ExponentialConeT, NonnegativeConeT, PowerConeT, SecondOrderConeT};

use super::cones::{Affine, Cones};
use crate::formula::{Atom, Perspective};

impl Cones {
    /// Returns an expression that is held at or above the atom of the arguments.
    pub(super) fn epigraph(&mut self, atom: Atom, arguments: &[Affine]) -> Affine {
        if let Atom::Perspective(atom) = atom {
            return self.above_perspective(atom, &arguments[0], &arguments[1]);
        }
        // Where the atom allows it, the cone sees arguments of unit size.
        let size = arguments.iter().map(Affine::size).fold(0.0, f64::max);
        let unit = if atom.degree().is_some() || atom == Atom::NegLog { size } else { 1.0 };
        let arguments: Vec<Affine> = arguments.iter().map(|argument| argument.scaled(1.0 / unit)).collect();
        let (top, t, one) = (self.variable(), arguments[0].clone(), Affine::number(1.0));
        match atom {
            Atom::Square => self.require(SecondOrderConeT(3), [top.shifted(1.0), top.shifted(-1.0), t.scaled(2.0)]),
            Atom::Power(p) => self.require(PowerConeT(1.0 / p), [top.clone(), one, t]),
            Atom::InversePower(p) => self.require(PowerConeT(1.0 / (1.0 + p)), [top.clone(), t, one]),
            Atom::NegRoot(p) => self.require(PowerConeT(p), [t, one, top.clone()]),
            Atom::Exp => self.require(ExponentialConeT(), [t, one, top.clone()]),
            Atom::NegLog => self.require(ExponentialConeT(), [top.scaled(-1.0), one, t]),
            Atom::NegEntr => self.require(ExponentialConeT(), [top.scaled(-1.0), t, one]),
            Atom::Logistic => self.above_log_sum_exp(&top, &[Affine::number(0.0), t]),
            Atom::LogSumExp => self.above_log_sum_exp(&top, &arguments),
            Atom::Norm2 => {
                self.require(SecondOrderConeT(1 + arguments.len()), std::iter::once(top.clone()).chain(arguments))
            }
            Atom::Abs => self.above_all(&top, &[t.scaled(-1.0), t]),
            Atom::Pos => self.above_all(&top, &[Affine::number(0.0), t]),
            Atom::Huber => {
                let near = self.variable();
                let far = self.epigraph(Atom::Abs, &[t.plus(&near.scaled(-1.0))]);
                let sum = self.epigraph(Atom::Square, &[near]).plus(&far.scaled(2.0));
                self.above_all(&top, &[sum]);
            }
            _ => self.above_all(&top, &arguments),
        }
        match atom.degree() {
            Some(degree) => top.scaled(unit.powf(degree)),
            None => top.shifted(-unit.ln()),
        }
    }

    /// The cone sees each argument in its own unit.
    fn above_perspective(&mut self, atom: Perspective, x: &Affine, y: &Affine) -> Affine {
        let (top, unit, ratio) = (self.variable(), x.size(), x.size() / y.size());
        let (x, y) = (x.scaled(1.0 / unit), y.scaled(1.0 / y.size()));
        match atom {
            Perspective::QuadOverLin => {
                self.require(SecondOrderConeT(3), [top.plus(&y), top.plus(&y.scaled(-1.0)), x.scaled(2.0)]);
                top.scaled(unit * ratio)
            }
            Perspective::RelEntr => {
                self.require(ExponentialConeT(), [x.scaled(ratio.ln()).plus(&top.scaled(-1.0)), x, y]);
                top.scaled(unit)
            }
        }
    }

    fn above_all(&mut self, top: &Affine, others: &[Affine]) {
        self.require(NonnegativeConeT(others.len()), others.iter().map(|other| top.plus(&other.scaled(-1.0))));
    }

    fn above_log_sum_exp(&mut self, top: &Affine, arguments: &[Affine]) {
        let mut left = Affine::number(1.0);
        for argument in arguments {
            let part = self.variable();
            left = left.plus(&part.scaled(-1.0));
            self.require(ExponentialConeT(), [argument.plus(&top.scaled(-1.0)), Affine::number(1.0), part]);
        }
        self.require(NonnegativeConeT(1), [left]);
    }
}
