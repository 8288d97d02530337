//! `rel_entr`, `kl_div` and `quad_over_lin`: functions that are convex in two arguments together.

use super::evaluate::Site;
use super::{Atom, Evaluated, Evaluator, Expr, Lanes, Value};
use crate::error::Error;

impl Evaluator<'_> {
    /// x log(x / y).
    pub(super) fn rel_entr(&mut self, site: Site, x: &Expr, y: &Expr) -> Evaluated<Expr> {
        if x.constant().is_some_and(|x| !x.all(|x| x >= 0.0)) || y.constant().is_some_and(|y| !y.all(|y| y >= 0.0)) {
            return Err(Error::new("a relative entropy takes no negative number").into());
        }
        match (x.constant(), y.constant()) {
            (Some(x), Some(y)) => self.compute(x, y, |x, y| if x == 0.0 { 0.0 } else { x * (x / y).ln() }),
            (None, Some(y)) if y.all(|y| y > 0.0 && y.is_finite()) => {
                Ok(self.atom(site, Atom::NegEntr, vec![x.clone()])?.minus(&x.scaled(&y.map(f64::ln))))
            }
            (None, Some(_)) => Err(Error::new("the relative entropy of a variable needs a positive, finite number")
                .help("beside a 0 the variable can only be 0: leave that entry out, or say so in a constraint")
                .into()),
            (Some(x), None) => {
                let logarithm = self.atom(site, Atom::NegLog, vec![y.clone()])?;
                if x.decide(|x| x == 0.0)? {
                    self.nodes.keep_last_domain();
                }
                Ok(Expr::sum([&logarithm.scaled(x), &x.map(|x| if x == 0.0 { 0.0 } else { x * x.ln() }).into()]))
            }
            (None, None) => Err(Error::new("one argument of a relative entropy must be a number").into()),
        }
    }

    pub(super) fn kl_div(&mut self, site: Site, x: &Expr, y: &Expr) -> Evaluated<Expr> {
        Ok(Expr::sum([&self.rel_entr(site, x, y)?, &y.minus(x)]))
    }

    /// The sum of the squares of `x`, over `y`.
    pub(super) fn quad_over_lin(&mut self, site: Site, x: &Value, y: &Value) -> Evaluated<Expr> {
        let [divisor] = &y.flattened()?[..] else {
            let cause = format!("the second argument of `quad_over_lin` must be one number, and this is {}", y.shape());
            return Err(Error::new(cause).into());
        };
        match divisor.constant() {
            Some(divisor) if !divisor.all(|divisor| divisor > 0.0) => {
                Err(Error::new("the second argument of `quad_over_lin` must be positive").into())
            }
            None if x.has_variable() => Err(Error::new("one argument of `quad_over_lin` must be a number").into()),
            _ => {
                let squares = self.reduce(site, "sum_squares", &x.flattened()?)?;
                let inverse = self.atom(site, Atom::InversePower(1.0), vec![divisor.clone()])?;
                if divisor.constant().is_none() && squares.offset.decide(|squares| squares == 0.0)? {
                    self.nodes.keep_last_domain();
                }
                let (factor, other): (&Lanes, _) =
                    inverse.constant().map_or((&squares.offset, &inverse), |by| (by, &squares));
                Ok(other.scaled(factor))
            }
        }
    }
}
