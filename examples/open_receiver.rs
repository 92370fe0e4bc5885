//! Receives the link `packet` with a chain of public blocks that makes three passes, and changes its detectors while it
//! runs:
//!
//! ```sh
//! cargo run --release -- tx --in README.md --out air.cf32
//! cargo run --release --example open_receiver -- air.cf32 copy.md ml llr greedy
//! ```
//!
//! SAMPLES and OUT are anything that `ofdm-im rx` takes. The detectors take turns, a few packets each.

use anyhow::{Result, bail, ensure};
use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::*;
use ofdm_im::io::Endpoint;
use ofdm_im::link::{Link, Registry};

const PACKETS_PER_TURN: usize = 4;

/// Counts the synchronizer's reports, and names the next detector after every few.
#[derive(Block)]
#[message_inputs(r#in)]
#[message_outputs(out)]
#[null_kernel]
struct Chooser {
    names: Vec<String>,
    packets: usize,
}

impl Chooser {
    async fn r#in(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: &BlockMeta,
        report: Pmt,
    ) -> Result<Pmt> {
        io.finished = report == Pmt::Finished;
        self.packets += 1;
        if !io.finished && self.names.len() > 1 && self.packets.is_multiple_of(PACKETS_PER_TURN) {
            let name = &self.names[self.packets / PACKETS_PER_TURN % self.names.len()];
            eprintln!("{} packets found; changing to the detector {name}", self.packets);
            messages.post("out", Pmt::String(name.clone())).await?;
        }
        Ok(Pmt::Ok)
    }
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [samples, out, names @ ..] = &arguments[..] else { bail!("usage: open_receiver SAMPLES OUT [DETECTOR...]") };
    ensure!(!Endpoint::new(samples).uses_file(out), "OUT would overwrite SAMPLES");
    let names = if names.is_empty() { vec!["ml".to_owned()] } else { names.to_vec() };
    let link = Link::load("packet")?;
    let registry = Registry::default();
    let soft_detector = |name: &String| SoftDetector::from_registry(&link.clone().with_detector(name), &registry);
    // A wrong name is refused now, and not when its turn comes.
    names.iter().try_for_each(|name| soft_detector(name).map(drop))?;

    let source = SampleSource::new(&Endpoint::new(samples))?;
    let exciser = Exciser::new(&link);
    let blanker = Blanker::new(&link);
    let synchronizer = Synchronizer::new(&link)?;
    let estimator = ChannelEstimator::new(&link)?;
    let first = soft_detector(&names[0])?;
    let first_feedback = DecoderFeedback::new(&link)?;
    let second = soft_detector(&names[0])?.with_priors();
    let second_feedback = DecoderFeedback::new(&link)?;
    let third = soft_detector(&names[0])?.with_priors();
    let deframer = Deframer::<f32>::new(&link)?;
    let assembler = Assembler::new(out)?;
    let chooser = Chooser { names, packets: 0 };

    let mut graph = Flowgraph::new();
    connect!(graph, source > exciser > blanker > synchronizer > estimator;
        // A detector and the feedback behind it read the same subcarriers and state.
        estimator > first > llrs.first_feedback; estimator.state > state.first;
        estimator > first_feedback; estimator.state > state.first_feedback;

        first_feedback > second > llrs.second_feedback; first_feedback.next_state > state.second;
        first_feedback > second_feedback; first_feedback.next_state > state.second_feedback;
        first_feedback.priors > priors[0].second;

        second_feedback > third > deframer; second_feedback.next_state > state.third;
        second_feedback.priors > priors[0].third;

        deframer.packets | assembler;
        synchronizer.reports | chooser; chooser | detector.first; chooser | detector.second; chooser | detector.third);
    let ended = single_worker().run(graph)?;
    let assembler = ended.block(&assembler)?;
    let ledger = assembler.ledger();
    let summary = format!("{} packets ok, {} missing; {} bytes", ledger.intact(), ledger.missing(), ledger.bytes());
    if out == "-" {
        eprintln!("{summary}")
    } else {
        println!("{summary}")
    }
    Ok(assembler.check_whole()?)
}
