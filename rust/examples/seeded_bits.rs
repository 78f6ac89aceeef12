//! Prints the state of seeded runs, so that `make portable` can compare two processors.

use std::sync::Arc;

use fsr_rs::integrators::{Motion, Scheme};
use fsr_rs::model::ratchet::Ratchet;
use fsr_rs::samplers::{KINDS, Plan};

fn main() {
    let values = [0.5, 2.0, 1.0, 10.0, 0.05, 1.0, 1.0, 6.0, 1.0, 2.0, 45.0, 0.1, 0.0];
    for &(_, scheme) in Scheme::ALL {
        let ratchet = scheme.seen(Ratchet::new(values));
        if scheme.costs(&ratchet).is_none() {
            continue;
        }
        let kinds = if scheme.traits().conserves_energy { KINDS } else { &KINDS[..1] };
        for (_, kind) in kinds {
            let steps = (kind.propose)(&ratchet, scheme, 1.0).steps;
            let motion = Motion { ratchet: Arc::new(ratchet) as _, scheme, steps };
            let sampler =
                (kind.build)(&Plan { motion, burn_in_steps: 10, walkers: 40, guide: None })
                    .expect("no guide is always whole");
            let mut rows = vec![0; sampler.width() * sampler.block_rows().min(19)];
            for (index, row) in rows.chunks_mut(sampler.width()).enumerate() {
                sampler.start([1, 2, 3, 4], index as u64, row);
            }
            sampler.advance(pulp::Arch::new(), &mut rows, 1000, &|| true).expect("an ordinary run");
            println!("{rows:x?}");
        }
    }
}
