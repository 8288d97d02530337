//! Several ranks within one process, with their messages carried by hand in place of MPI.

use super::*;

fn shares(built: &Built, ranks: usize) -> Vec<Network> {
    (0..ranks).map(|rank| built.share(rank, ranks)).collect()
}

fn exchange(shares: &[Network], values: &mut [Vec<f64>], width: usize) {
    shares.iter().zip(&*values).for_each(|(share, values)| share.post(values, width));
    for (rank, share) in shares.iter().enumerate() {
        for peer in share.peers().iter_mut() {
            let theirs = shares[peer.rank].peers();
            peer.inbox.copy_from_slice(&theirs.iter().find(|back| back.rank == rank).unwrap().outbox);
        }
    }
    shares.iter().zip(values).for_each(|(share, values)| share.collect(values, width));
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn ranks_share_evenly_and_get_the_bits_of_one(keys in any_graph(), ranks in 2..7usize, width in 1..10usize) {
        let built = build(&keys, "");
        let (agents, shares) = (built.graph.agents(), shares(&built, ranks));
        let mut held: Vec<u32> = shares.iter().flat_map(Network::members).copied().collect();
        held.sort_unstable();
        prop_assert!(held.into_iter().eq(0..agents as u32));
        let even = agents / ranks..=agents.div_ceil(ranks);
        prop_assert!(shares.iter().all(|share| even.contains(&share.members().len())));

        let rows_of = |all: &[f64], share: &Network| -> Vec<f64> {
            share.members().iter().flat_map(|&agent| &all[agent as usize * width..][..width]).copied().collect()
        };
        let whole: Vec<f64> = (0..agents * width).map(|entry| (entry as f64).sin()).collect();
        let mut expected = vec![0.0; whole.len()];
        built.share(0, 1).apply(Difference::Correction, &whole, width, 0, &mut expected);

        let mut values: Vec<Vec<f64>> = shares.iter().map(|share| rows_of(&whole, share)).collect();
        values.iter_mut().zip(&shares).for_each(|(values, share)| values.resize(share.rows() * width, f64::NAN));
        exchange(&shares, &mut values, width);
        for (share, values) in shares.iter().zip(&values) {
            let mut out = vec![0.0; share.members().len() * width];
            share.apply(Difference::Correction, values, width, 0, &mut out);
            prop_assert_eq!(out, rows_of(&expected, share));
        }
    }

    #[test]
    fn all_ranks_stop_together(keys in any_graph(), ranks in 2..7usize, askers in [0..6usize, 0..6usize]) {
        let shares = shares(&build(&keys, ""), ranks);
        for round in 0..ranks + 3 {
            if let Some(asker) = askers.get(round) {
                shares[asker % ranks].request_stop();
            }
            prop_assert!(shares.iter().all(|share| share.stopping() == (round >= ranks)));
            exchange(&shares, &mut vec![Vec::new(); ranks], 0);
        }
    }
}

#[test]
fn neighbours_stay_together_however_they_are_numbered() {
    let sent = |keys| shares(&build(keys, ""), 4).iter().map(|share| share.traffic().0).sum::<usize>();
    assert_eq!(sent("kind = 'ring', agents = 400"), 8);
    // Degree 2 is a ring numbered at random.
    assert_eq!(sent("kind = 'regular', agents = 400, degree = 2"), 8);
    assert!(sent("kind = 'grid', rows = 4, cols = 100") <= 6 * 4);
}

#[test]
fn more_ranks_than_agents_are_refused() {
    let Built { graph, mixing, .. } = build("kind = 'ring', agents = 3", "");
    let error = Network::new(&graph, &mixing, &Cluster { rank: 0, ranks: 4 }).unwrap_err();
    assert!(error.message().contains("4 processes cannot share 3 agents"));
}

#[test]
fn a_process_alone_only_counts_and_stops_at_once() {
    let network = build("kind = 'ring', agents = 3", "").share(0, 1);
    network.exchange(&mut [1.0, 2.0, 3.0], 1);
    assert_eq!((network.rounds(), network.traffic(), network.stopping()), (1, (0, 0), false));
    network.request_stop();
    assert!(network.stopping());
    assert_eq!(network.cluster().first(Some("mine".to_owned())).as_deref(), Some("mine"));
}
