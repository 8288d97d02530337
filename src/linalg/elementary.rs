//! `ln` and `exp` without branches or tables, so that a loop over agents compiles to vector instructions.
//!
//! They use no fused multiply-add, which keeps their results the same on every processor.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

/// ln 2 in two parts. The first has 21 trailing zero bits, so its product with an exponent is exact.
const LN_2_HIGH: f64 = f64::from_bits(0x3fe6_2e42_fee0_0000);
const LN_2_LOW: f64 = f64::from_bits(0x3dea_39ef_3579_3c76);
/// Adding this rounds to an integer, and leaves that integer in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
const BIAS: u64 = 1023;

/// For a value that may stay as it is. An `if` would become a masked store, which takes many processors ten times as long.
#[inline(always)]
pub(crate) fn select(condition: bool, new: f64, old: f64) -> f64 {
    std::hint::select_unpredictable(condition, new, old)
}

/// `f64::max` without its care for NaN, in one instruction. A NaN `value` passes through.
#[inline(always)]
pub(crate) fn at_least(value: f64, floor: f64) -> f64 {
    if value < floor { floor } else { value }
}

#[inline(always)]
pub(crate) fn at_most(value: f64, ceiling: f64) -> f64 {
    if value > ceiling { ceiling } else { value }
}

/// The natural logarithm of a positive, normal number. Infinity and NaN give NaN.
#[inline(always)]
pub(crate) fn ln(x: f64) -> f64 {
    // x = 2^exponent (1 + f), with 1 + f between sqrt(1/2) and sqrt(2).
    let shifted = x.to_bits().wrapping_add((BIAS << 52) - FRAC_1_SQRT_2.to_bits());
    let exponent = f64::from_bits(ROUNDER.to_bits() + (shifted >> 52)) - (ROUNDER + BIAS as f64);
    let f = f64::from_bits((shifted & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits()) - 1.0;

    // ln(1 + f) = 2 atanh(s) = f - s (f - tail), by the series of atanh.
    let s = f / (2.0 + f);
    let (s2, s4) = (s * s, (s * s) * (s * s));
    let odd = 2.0 / 3.0 + s4 * (2.0 / 7.0 + s4 * (2.0 / 11.0 + s4 * (2.0 / 15.0 + s4 * (2.0 / 19.0))));
    let even = 2.0 / 5.0 + s4 * (2.0 / 9.0 + s4 * (2.0 / 13.0 + s4 * (2.0 / 17.0 + s4 * (2.0 / 21.0))));
    let tail = s2 * odd + s4 * even;
    let undefined = x * 0.0;
    exponent * LN_2_HIGH + (f - (s * (f - tail) - exponent * LN_2_LOW)) + undefined
}

/// ln(1 + x) for x in [0, 1].
#[inline(always)]
pub(crate) fn ln_1p(x: f64) -> f64 {
    let rounded = 1.0 + x;
    ln(rounded) - ((rounded - 1.0) - x) / rounded
}

#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    let x = at_most(at_least(x, -746.0), 710.0);
    let exponent = (x * LOG2_E + ROUNDER) - ROUNDER;
    let r = (x - exponent * LN_2_HIGH) - exponent * LN_2_LOW;

    // Taylor's series to r^13, as two interleaved chains.
    let r2 = r * r;
    let even = 1.0 / 720.0 + r2 * (1.0 / 40_320.0 + r2 * (1.0 / 3_628_800.0 + r2 * (1.0 / 479_001_600.0)));
    let odd = 1.0 / 5040.0 + r2 * (1.0 / 362_880.0 + r2 * (1.0 / 39_916_800.0 + r2 * (1.0 / 6_227_020_800.0)));
    let even = 1.0 / 2.0 + r2 * (1.0 / 24.0 + r2 * even);
    let odd = 1.0 / 6.0 + r2 * (1.0 / 120.0 + r2 * odd);
    let series = 1.0 + (r + r2 * (even + r * odd));

    // Two factors, so that overflow and underflow happen in the product.
    let half = (0.5 * exponent + ROUNDER) - ROUNDER;
    series * power_of_two(half) * power_of_two(exponent - half)
}

#[inline(always)]
fn power_of_two(exponent: f64) -> f64 {
    f64::from_bits((exponent + ROUNDER).to_bits().wrapping_add(BIAS) << 52)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn close(found: f64, expected: f64) -> bool {
        (found - expected).abs() <= 2.0 * f64::EPSILON * expected.abs()
    }

    #[test]
    fn they_agree_with_the_standard_library_to_rounding() {
        for step in -70_000..70_000 {
            let x = f64::from(step) * 0.010_003;
            assert!(close(exp(x), x.exp()), "exp({x})");
            assert!(close(ln(x.exp()), x.exp().ln()), "ln(exp({x}))");
            assert!(close(ln(1.0 + x * 1e-3), (1.0 + x * 1e-3).ln()), "ln near 1, {x}");
            assert!(close(ln_1p((-x.abs()).exp()), (-x.abs()).exp().ln_1p()), "ln_1p, {x}");
        }
    }

    #[test]
    fn extremes_are_not_hidden() {
        assert_eq!((exp(800.0), exp(-800.0), exp(0.0), ln(1.0)), (f64::INFINITY, 0.0, 1.0, 0.0));
        assert!(exp(f64::NAN).is_nan() && ln(f64::NAN).is_nan() && ln(f64::INFINITY).is_nan());
    }
}
