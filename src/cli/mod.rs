//! The `ofdm-im` program. Call [`run`] from your own `main` to have it with parts of your own.

mod ber;
mod channel;
mod common;
mod consumers;
mod design;
mod diagnosis;
mod driver_log;
mod info;
mod list;
mod live;
mod merge;
mod papr;
mod plot;
mod reception;
mod rx;
mod samples;
mod scope;
mod sender;
mod status;
mod stop;
mod stream_emulator;
mod style;
mod tuning;
mod tx;
mod view;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use self::common::{say, status_of};
use crate::link::Registry;

/// OFDM with index modulation. With no command, it compares OFDM-IM with OFDM and draws a plot.
#[derive(Parser)]
#[command(
    name = "ofdm-im",
    version,
    after_help = "Exit status: 0 done, 1 failed or data missing, 2 bad arguments or link."
)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Measure error rates against SNR
    Ber(ber::BerCommand),
    /// Rank the schemes near a rate by the SNR that they need
    Design(design::DesignCommand),
    /// Measure the distribution of the peak-to-average power ratio
    Papr(papr::PaprCommand),
    /// Turn bytes into packets
    Tx(tx::TxCommand),
    /// Turn packets into bytes
    Rx(rx::RxCommand),
    /// Pass samples through the channel emulator
    Channel(channel::ChannelCommand),
    /// Serve a page that shows a simulated link, a recording or a radio as it runs
    Live(live::LiveCommand),
    /// List the radios that SoapySDR finds
    Radios {
        /// Only those with these device arguments, such as driver=uhd
        #[arg(default_value = "")]
        arguments: String,
    },
    /// Describe a link: its rate, patterns, distances and flowgraph
    Info(info::InfoCommand),
    /// Name the built-in links and the detectors, or print one link's file
    List(list::ListCommand),
    /// Join the shards of a sweep
    Merge(merge::MergeCommand),
    /// Draw saved results, and curves from any CSV, together
    Plot(plot::PlotCommand),
}

/// Runs the program on the arguments of this process, with the parts of `registry`.
///
/// It takes over Ctrl-C and panics, and turns FutureSDR's log and control port off.
pub fn run(registry: &Registry) -> ExitCode {
    let arguments = Arguments::try_parse().unwrap_or_else(|refusal| {
        if !refusal.use_stderr() {
            refusal.exit();
        }
        // It quotes the arguments, which `say` keeps from steering the terminal.
        say(refusal.to_string().trim_end());
        std::process::exit(refusal.exit_code())
    });
    // FutureSDR logs to stdout, where samples and CSV go.
    futuresdr::runtime::config::set("log_level", "off");
    futuresdr::runtime::config::set("ctrlport_enable", false);
    // FutureSDR 0.8 hangs when a block panics.
    std::panic::set_hook(Box::new(|panic| {
        // FutureSDR panics when the system refuses it a buffer or a thread.
        let is_starved =
            panic.payload_as_str().is_some_and(|text| text.contains("Allocation") || text.contains("spawn"));
        let advice =
            if is_starved { "\nMemory or threads ran out; use fewer --threads, or a smaller link" } else { "" };
        say(format_args!("error: {panic}{advice}"));
        std::process::exit(1);
    }));

    let outcome = match arguments.command {
        None => ber::BerCommand::demo().run(registry),
        Some(Command::Ber(command)) => command.run(registry),
        Some(Command::Design(command)) => command.run(registry),
        Some(Command::Papr(command)) => command.run(registry),
        Some(Command::Tx(command)) => command.run(registry),
        Some(Command::Rx(command)) => command.run(registry),
        Some(Command::Channel(command)) => command.run(registry),
        Some(Command::Live(command)) => command.run(registry),
        Some(Command::Radios { arguments }) => list::radios(&arguments),
        Some(Command::Info(command)) => command.run(registry),
        Some(Command::List(command)) => command.run(registry),
        Some(Command::Merge(command)) => command.run(),
        Some(Command::Plot(command)) => command.run(),
    };
    status_of(outcome).into()
}
