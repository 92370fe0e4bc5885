//! `ofdm-im list` and `ofdm-im radios`: the names that a link file or a command line can use.

use anyhow::Result;
use clap::Args;

use super::common::print;
use crate::Error;
use crate::link::{LinkFile, Registry, built_in_links};
use crate::names::{choices, same_name};

#[derive(Args)]
pub(super) struct ListCommand {
    /// A built-in link to print, as a start for your own file
    name: Option<String>,
}

impl ListCommand {
    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        if let Some(wanted) = self.name {
            let Some((_, text)) = built_in_links().find(|(name, _)| same_name(name, &wanted)) else {
                let fix = choices(&wanted, built_in_links().map(|(name, _)| name));
                return Err(Error::setting("link", &wanted, fix).into());
            };
            return print(text);
        }
        print("Built-in links; run one with `ofdm-im ber NAME`:\n")?;
        for (name, text) in built_in_links() {
            print(format_args!("  {name:24} {}\n", LinkFile::parse(text, &[])?.title()))?;
        }
        print("\n")?;
        print_names("Schemes", registry.schemes.names())?;
        print_names("Codes", registry.codes.names())?;
        print_names("Channels", registry.fading.names())?;
        print_names("Equalizers", registry.equalizers.names())?;
        print_names("Detectors", registry.detector_names())?;
        print_names("Channel estimators", registry.estimators.names())
    }
}

fn print_names<'a>(heading: &str, names: impl Iterator<Item = &'a str>) -> Result<()> {
    print(format_args!("{heading}: {}\n", names.collect::<Vec<_>>().join(", ")))
}

#[cfg(feature = "radio")]
pub(super) fn radios(arguments: &str) -> Result<()> {
    super::driver_log::show_warnings();
    let found = crate::io::radios(arguments)?;
    anyhow::ensure!(!found.is_empty(), "SoapySDR found no radio; is its module for your device installed?");
    found.iter().try_for_each(|radio| print(format_args!("radio:{radio}\n")))
}

#[cfg(not(feature = "radio"))]
pub(super) fn radios(_: &str) -> Result<()> {
    Err(Error::setting("command", "radios", "this build lacks the feature `radio`; build with `--features radio`")
        .into())
}
