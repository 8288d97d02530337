//! What rounding does to the constants of a problem.

/// Constraints that miss each other by less than this part of their terms do so by rounding, and count as met.
pub(crate) const ROUNDING_MISS: f64 = 1e-12;

/// A sum whose terms, of this `size`, have mostly cancelled keeps their rounding errors. If it is that close to a short
/// decimal, the decimal was meant: 10.3 - 10.1 is 0.2, and 0.3 - 0.1 - 0.2 is 0.
pub(super) fn as_meant(sum: f64, size: f64) -> f64 {
    if sum == 0.0 || !size.is_normal() || 16.0 * sum.abs() > size {
        return sum;
    }
    let decimals = 12 - size.log10().ceil() as i32;
    let short = match 10f64.powi(decimals.abs()) {
        power if decimals >= 0 => (sum * power).round() / power,
        power => (sum / power).round() * power,
    };
    if (short - sum).abs() <= 2.0 * f64::EPSILON * size { short + 0.0 } else { sum }
}

#[cfg(test)]
mod tests {
    use super::as_meant;

    #[test]
    fn only_the_noise_of_cancellation_is_removed() {
        assert_eq!(as_meant(10.3 - 10.1, 20.4), 0.2);
        assert_eq!(as_meant(0.3 - 0.1 - 0.2, 0.6), 0.0);
        assert_eq!(as_meant((1e6 + 0.1) - 1e6, 2e6), 0.1);
        assert_eq!(as_meant(3e-13, 2.0), 3e-13);
        assert_eq!(as_meant(1e-30, 1e-30), 1e-30);
    }
}
