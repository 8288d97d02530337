//! Pieces of notes and error messages.

/// Offers the nearest of `known`, or else lists them.
pub(super) fn advice(known: &[&str], wanted: &str) -> String {
    const MAX_LISTED: usize = 16;
    let likeness = |name: &str| strsim::jaro_winkler(&abridged(name), &abridged(wanted));
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(nearest) > 0.85 => format!("did you mean `{}`?", abridged(nearest)),
        _ => {
            let listed: Vec<_> = known.iter().take(MAX_LISTED).map(|name| abridged(name)).collect();
            format!("choose from {}{}", listed.join(", "), if known.len() > MAX_LISTED { ", ..." } else { "" })
        }
    }
}

/// Text from a file, made short and safe enough for a message.
pub(super) fn abridged(text: &str) -> String {
    text.chars().filter(|c| !c.is_control()).take(60).collect()
}

pub(super) fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// For runs that are compared, of which only some are steered by sums over all agents.
pub(crate) fn uneven_sums(with: &str, without: &str) -> String {
    format!(
        "`{with}` uses network-wide sums and `{without}` does not. Iterations and rounds leave them out, and the column \
         `reductions` counts them; solver.tune = true compares methods without them"
    )
}
