use std::path::Path;
use std::process::{Child, Command, Output, Stdio};
use std::time::Duration;

use futuresdr::runtime::dev::prelude::*;
use ofdm_im::blocks::single_worker;
use ofdm_im::link::{Link, LinkFile};
use ofdm_im::sweep::{Results, Sweep};

const TIMEOUT: Duration = Duration::from_secs(300);

pub fn within<T: Send + 'static>(limit: Duration, work: impl FnOnce() -> T + Send + 'static) -> T {
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::spawn(move || sender.send(work()).ok());
    receiver.recv_timeout(limit).expect("the work hung or panicked")
}

pub fn in_time<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    within(TIMEOUT, work)
}

pub fn run(graph: Flowgraph) -> Result<TerminatedFlowgraph, Error> {
    in_time(move || single_worker().run(graph))
}

/// Runs `graph` while `steer` talks to it, and then waits for its end.
pub fn run_steered(
    graph: Flowgraph,
    steer: impl FnOnce(&Steering) + Send + 'static,
) -> Result<TerminatedFlowgraph, Error> {
    in_time(move || {
        let runtime = single_worker();
        let running = runtime.start(graph)?;
        steer(&Steering(running.handle()));
        running.wait()
    })
}

pub struct Steering(futuresdr::runtime::FlowgraphHandle);

impl Steering {
    pub fn call(&self, block: BlockId, port: &str, message: Pmt) -> Pmt {
        block_on(self.0.call(block, port, message)).unwrap()
    }

    #[track_caller]
    pub fn set(&self, block: BlockId, port: &str, message: Pmt) {
        assert_eq!(self.call(block, port, message), Pmt::Ok, "{port}");
    }

    #[track_caller]
    pub fn expect_refusal(&self, block: BlockId, port: &str, message: Pmt, words: &str) {
        let answer = self.call(block, port, message);
        assert!(matches!(&answer, Pmt::String(why) if why.contains(words)), "{port}: {answer:?}");
    }

    /// The block's statistics, once the entry of this `name` has this `value`.
    pub fn statistics_when(&self, block: BlockId, name: &str, value: Pmt) -> Pmt {
        loop {
            let statistics = self.call(block, "statistics", Pmt::Null);
            if entry(&statistics, name) == Some(&value) {
                return statistics;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    pub fn stop(&self) {
        block_on(self.0.stop()).unwrap();
    }
}

pub fn entry<'a>(map: &'a Pmt, name: &str) -> Option<&'a Pmt> {
    if let Pmt::MapStrPmt(map) = map { map.get(name) } else { None }
}

/// A link file from `--set` values with spaces between them.
pub fn file(settings: &str) -> LinkFile {
    LinkFile::parse("", &settings.split_whitespace().collect::<Vec<_>>()).unwrap()
}

pub fn link(settings: &str) -> Link {
    file(settings).link().clone()
}

pub fn sweep(settings: &str) -> Results {
    let file = file(settings);
    in_time(move || Sweep::new(&file).run().unwrap())
}

/// Why a link file, or a sweep of it, is refused.
pub fn refusal(settings: &str) -> String {
    let settings: Vec<&str> = settings.split_whitespace().collect();
    let started = |_: &Results, _| Err(ofdm_im::Error::input("test", "the link was accepted"));
    LinkFile::parse("", &settings).and_then(|file| Sweep::new(&file).run_watched(started)).unwrap_err().to_string()
}

pub fn random_bits(seed: u64, count: usize) -> Vec<u8> {
    let mut bits = vec![0; count];
    ofdm_im::bits::RandomBits::new(seed).fill(&mut bits);
    bits
}

pub fn random_bytes(seed: u64, count: usize) -> Vec<u8> {
    let mut bytes = vec![0; count];
    ofdm_im::bits::pack(&random_bits(seed, 8 * count), &mut bytes).unwrap();
    bytes
}

pub fn gaussian(seed: u64, count: usize) -> Vec<Complex32> {
    let mut values = vec![Complex32::ZERO; count];
    ofdm_im::channel::Gaussian::new(seed).fill(&mut values);
    values
}

pub fn start(folder: &Path, arguments: &str) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ofdm-im"));
    command.current_dir(folder).args(arguments.split_whitespace());
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

pub struct Ended {
    pub status: Option<i32>,
    pub bytes: Vec<u8>,
    pub out: String,
    pub err: String,
}

impl Ended {
    #[track_caller]
    pub fn expect(self, status: i32, words: &str) -> Self {
        assert!(self.status == Some(status) && self.err.contains(words), "status {:?}: {}", self.status, self.err);
        self
    }
}

pub fn finish(child: Child) -> Ended {
    let Output { status, stdout, stderr } = in_time(move || child.wait_with_output().unwrap());
    let out = String::from_utf8_lossy(&stdout).into();
    let err = String::from_utf8_lossy(&stderr).into();
    Ended { status: status.code(), bytes: stdout, out, err }
}

pub fn program(folder: &Path, arguments: &str) -> Ended {
    finish(start(folder, arguments))
}

/// A source that hands out tagged items in pieces of the given sizes, and lets the others run in between.
#[derive(Block)]
pub struct Feed<T: CpuSample> {
    #[output]
    output: DefaultCpuWriter<T>,
    items: Vec<T>,
    tags: Vec<(usize, Tag)>,
    pieces: Vec<usize>,
    sent: usize,
}

impl<T: CpuSample> Feed<T> {
    pub fn new(items: Vec<T>, tags: Vec<(usize, Tag)>, pieces: &[usize]) -> Self {
        Self { output: Default::default(), items, tags, pieces: pieces.to_vec(), sent: 0 }
    }

    pub fn all(items: Vec<T>) -> Self {
        Self::new(items, Vec::new(), &[usize::MAX])
    }
}

impl<T: CpuSample> Kernel for Feed<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        futuresdr::runtime::Timer::after(Duration::from_micros(20)).await;
        let (room, mut tags) = self.output.slice_with_tags();
        let count = room.len().min(self.pieces[0]).min(self.items.len() - self.sent);
        room[..count].clone_from_slice(&self.items[self.sent..][..count]);
        for (index, tag) in self.tags.iter().filter(|(index, _)| (self.sent..self.sent + count).contains(index)) {
            tags.add_tag(index - self.sent, tag.clone());
        }
        self.output.produce(count);
        self.pieces.rotate_left(1);
        self.sent += count;
        io.finished = self.sent == self.items.len();
        io.call_again = count > 0;
        Ok(())
    }
}

/// A sink that keeps items, tags and messages.
#[derive(Block, Default)]
#[message_inputs(r#in)]
pub struct Keep<T: CpuSample + Default> {
    #[input]
    input: DefaultCpuReader<T>,
    pub items: Vec<T>,
    pub tags: Vec<(usize, Tag)>,
    pub messages: Vec<Pmt>,
}

impl<T: CpuSample + Default> Keep<T> {
    async fn r#in(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, message: Pmt) -> Result<Pmt> {
        self.messages.extend((message != Pmt::Finished).then_some(message));
        Ok(Pmt::Ok)
    }
}

impl<T: CpuSample + Default> Kernel for Keep<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        io.finished = self.input.finished();
        let (items, tags) = self.input.slice_with_tags();
        let before = self.items.len();
        let count = items.len();
        self.tags.extend(tags.iter().filter(|tag| tag.index < count).map(|tag| (before + tag.index, tag.tag.clone())));
        self.items.extend_from_slice(items);
        self.input.consume(count);
        Ok(())
    }
}
