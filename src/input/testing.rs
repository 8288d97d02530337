//! What the property tests of the parsers share.

use proptest::prelude::*;
use proptest::sample::{Index, select};

/// `file` with a few stretches replaced by pieces that mean something to a parser.
pub(super) fn damaged(file: Vec<u8>) -> impl Strategy<Value = Vec<u8>> {
    const PIECES: &str = "~\"~,~;~\t~ ~\n~#~%~é~\u{a0}~0~-1~1,234~99999999999999999999~nan~{~}~[~]~<~>~--~:~\\~/*~&~=";
    let edit = (any::<Index>(), 0..6_usize, select(PIECES.split('~').collect::<Vec<_>>()));
    prop::collection::vec(edit, 1..5).prop_map(move |edits| {
        let mut file = file.clone();
        for (place, length, piece) in edits {
            let start = place.index(file.len() + 1);
            file.splice(start..file.len().min(start + length), piece.bytes());
        }
        file
    })
}
