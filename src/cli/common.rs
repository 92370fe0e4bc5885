//! What the commands share.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result};
use clap::Args;

use crate::Error;
use crate::io::{check_writable, replace_file};
use crate::link::{LinkFile, Registry};
use crate::plot::check_plot_name;
use crate::sweep::{Results, protect};
use crate::visible::visible;

#[derive(Args, Clone, Default)]
pub(super) struct LinkArguments {
    /// A link file, the name of a built-in link, or a results CSV whose link is to be used again
    pub(super) link: Option<String>,
    /// Set a key, over the file and its curves; repeat it for more
    #[arg(long, value_name = "SECTION.KEY=VALUE")]
    pub(super) set: Vec<String>,
    /// Known once this or a copy of it has been loaded.
    #[arg(skip)]
    pub(super) codebook_files: Arc<OnceLock<Vec<PathBuf>>>,
}

impl LinkArguments {
    /// Reads the link, or else `default`, and prints its warnings.
    pub(super) fn load(&self, default: Option<&str>, registry: &Registry) -> Result<LinkFile> {
        let overrides: Vec<&str> = self.set.iter().map(String::as_str).collect();
        let file = match (self.recorded()?, self.link.as_deref().or(default)) {
            (Some(results), _) => {
                if results.has_packets_of_release_1() {
                    say("warning: these results were measured in packet format 1; this run sends format 2");
                }
                LinkFile::from_recorded(results.curves().map(|rows| &*rows[0].run.link), &overrides, registry)
            }
            (None, Some(link)) => LinkFile::load_with(link, &overrides, registry),
            (None, None) => LinkFile::parse_with("", &overrides, registry),
        };
        let file = file.map_err(bad_link)?;
        self.codebook_files.get_or_init(|| file.codebook_files.clone());
        file.warnings().iter().for_each(|warning| say(format_args!("warning: {warning}")));
        Ok(file)
    }

    /// The results that stand in for a link file, if they do.
    pub(super) fn recorded(&self) -> Result<Option<Results>> {
        match &self.link {
            Some(link) if link.to_lowercase().ends_with(".csv") => Ok(Some(Results::load(link).map_err(bad_link)?)),
            _ => Ok(None),
        }
    }

    /// The link's own file, and then those of its codebooks.
    pub(super) fn files(&self) -> Vec<PathBuf> {
        let codebooks = self.codebook_files.get().into_iter().flatten().cloned();
        self.link.iter().map(PathBuf::from).chain(codebooks).collect()
    }
}

/// A link that cannot be read is a fault of usage, which has the exit status 2.
fn bad_link(error: Error) -> Error {
    if matches!(error, Error::File { .. } | Error::Input { .. }) { Error::syntax(error) } else { error }
}

pub(super) fn is_dash(path: &Path) -> bool {
    path == Path::new("-")
}

/// Refuses an output that is an input or another output, under whatever name.
pub(super) fn check_distinct<'a>(
    inputs: impl IntoIterator<Item = &'a PathBuf>,
    outputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    let resolved =
        |path: &Path| Some(std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?.join(path.file_name()?));
    // Behind `-` there may be a file that the shell opened.
    let behind = |path: &PathBuf, stream: &str| if is_dash(path) { stream.into() } else { path.clone() };
    let mut taken: Vec<PathBuf> =
        inputs.into_iter().map(|input| behind(input, "/dev/stdin")).filter(|input| input.is_file()).collect();
    for output in
        outputs.into_iter().map(|output| behind(output, "/dev/stdout")).filter(|output| !crate::io::is_special(output))
    {
        let is_same = |other: &&PathBuf| {
            same_file::is_same_file(other, &output)
                .unwrap_or_else(|_| resolved(&output).is_some_and(|own| Some(own) == resolved(other)))
        };
        if let Some(other) = taken.iter().find(is_same) {
            let fix =
                format!("this would overwrite {}, which the command also uses; choose another name", other.display());
            return Err(Error::setting("output", output.display(), fix).into());
        }
        taken.push(output);
    }
    Ok(())
}

/// Refuses, before any work, outputs that cannot be written or that would overwrite the `inputs` or each other.
pub(super) fn check_outputs(inputs: &[PathBuf], csv: Option<&PathBuf>, plot: Option<&PathBuf>) -> Result<()> {
    if let Some(plot) = plot {
        check_plot_name(plot)?;
    }
    let mut files = csv.filter(|path| !is_dash(path)).into_iter().chain(plot);
    check_distinct(inputs, files.clone())?;
    Ok(files.try_for_each(|path| check_writable(path))?)
}

/// Prints text where it does not mix with the `csv`.
pub(super) fn report(text: &str, csv: Option<&Path>) -> Result<()> {
    if csv.is_some_and(is_dash) {
        say(text);
        return Ok(());
    }
    print(text)
}

/// Writes a CSV whose first column holds labels.
pub(super) fn write_table<const N: usize>(
    path: &Path,
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Result<()> {
    let mut table = csv::Writer::from_writer(Vec::new());
    table.write_record(header)?;
    for mut row in rows {
        row[0] = protect(&row[0]);
        table.write_record(row)?;
    }
    if is_dash(path) {
        return print_csv(&String::from_utf8_lossy(&table.into_inner()?));
    }
    replace_file(path, &table.into_inner()?)?;
    say(format_args!("Wrote {}", path.display()));
    Ok(())
}

/// Writes text for people to stdout.
pub(super) fn print(text: impl Display) -> Result<()> {
    write_to_stdout(&visible(text))
}

/// Writes a table to stdout. A pipe or a file gets its labels exactly as they are.
pub(super) fn print_csv(text: &str) -> Result<()> {
    if std::io::stdout().is_terminal() { print(text) } else { write_to_stdout(text) }
}

/// A closed pipe is an error here, and not a panic.
fn write_to_stdout(text: &str) -> Result<()> {
    let mut stdout = std::io::stdout().lock();
    write!(stdout, "{text}").and_then(|()| stdout.flush()).context("cannot write to stdout")
}

/// Writes a line to stderr.
pub(super) fn say(text: impl Display) {
    // With stderr gone there is nobody left to tell.
    let _ = writeln!(std::io::stderr(), "{}", visible(text));
}

/// Tells of any error, and gives the exit status.
pub(super) fn status_of(outcome: Result<()>) -> u8 {
    let Err(error) = outcome else { return 0 };
    say(format_args!("error: {error:#}"));
    let is_usage =
        matches!(error.downcast_ref(), Some(Error::Setting { .. } | Error::Syntax { .. } | Error::Curve { .. }));
    if is_usage { 2 } else { 1 }
}

/// Parses a rate to compare curves at.
pub(super) fn positive_rate(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|rate: &f64| *rate > 0.0 && rate.is_finite()).ok_or("use a rate above 0, such as 1e-4")
}

/// Only a target for the mutual information can be 1 or more.
pub(super) fn check_target(target: Option<f64>, is_information: bool) -> Result<()> {
    match target {
        Some(rate) if rate >= 1.0 && !is_information => {
            Err(Error::setting("--target", rate, "use a rate between 0 and 1, such as 1e-4").into())
        }
        _ => Ok(()),
    }
}
