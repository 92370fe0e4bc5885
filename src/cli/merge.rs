//! `ofdm-im merge`: adds up the shards of one sweep.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::common::{check_distinct, is_dash, print, print_csv};
use crate::Error;
use crate::sweep::{ResultFile, Results, held_results};

#[derive(Args)]
pub(super) struct MergeCommand {
    /// The results of every shard
    #[arg(required = true, value_name = "CSV")]
    shards: Vec<PathBuf>,
    /// Write the joined results here; `-` is stdout
    #[arg(long, value_name = "FILE")]
    csv: PathBuf,
}

impl MergeCommand {
    pub(super) fn run(self) -> Result<()> {
        check_distinct(&self.shards, [&self.csv])?;
        let mut parts = Vec::new();
        for path in &self.shards {
            parts.push((path.display().to_string(), Results::load(path)?));
        }
        let results = Results::merge(parts)?;
        if is_dash(&self.csv) {
            return print_csv(&results.to_csv());
        }
        let _claim = ResultFile::claim(&self.csv)?;
        if held_results(&self.csv)?.is_some_and(|held| held.unfinished_points() > 0) {
            let fix = "it holds an unfinished run that would be lost; name another file, or delete it";
            return Err(Error::setting("--csv", self.csv.display(), fix).into());
        }
        results.save_csv(&self.csv)?;
        print(results)
    }
}
