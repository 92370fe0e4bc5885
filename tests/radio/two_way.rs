//! The nodes of `examples/transceiver.rs`, on two loopback radios that share one air.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::{finish, random_bytes};
use crate::{log, prepare};

#[test]
fn two_nodes_carry_a_file_and_repeat_the_packet_that_an_overflow_damages() {
    let data = random_bytes(1, 30_000);
    let folder = prepare(&data);
    let example = Path::new(env!("CARGO_BIN_EXE_ofdm-im")).with_file_name("examples/transceiver");
    let radio = |arguments| format!("driver=imloop,air={}/air,{arguments}", folder.path().display());
    let mut command = Command::new(example);
    command.current_dir(&folder).args(["data", "copy", "--frequency=2.4e9", "--radios"]);
    command.args([radio("serial=a"), radio("serial=b,drop=9000")]).stdout(Stdio::piped()).stderr(Stdio::piped());

    let ended = finish(command.spawn().unwrap()).expect(0, "20 of 20 packets acknowledged");
    assert!(fs::read(folder.path().join("copy")).unwrap() == data && !ended.err.contains("after 20 were sent"));
    // The first packet is in the slowest mode, and the clean air then allows the fastest.
    let bursts: Vec<usize> =
        log(&folder).lines().filter_map(|line| line.strip_prefix("burst ")?.parse().ok()).collect();
    assert!(
        bursts[0] > 20_000 && bursts.iter().filter(|samples| (4000..5000).contains(*samples)).count() > 15,
        "{bursts:?}"
    );
}
