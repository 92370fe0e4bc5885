//! Codebooks from files.
//!
//! When a link file is read, the words take the place of their file's name, as text. A curve's settings so stay
//! whole without the file, and change when it does.

mod array;
mod columns;
mod rows;
mod values;

use std::collections::HashMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use toml::Value;

use self::values::WordList;
use super::Options;
use super::keys::OVER;
use super::long_values::{REFERENCE, WORDS};
use super::settings::Settings;
use super::value::{FromValue, Names};
use crate::{Error, Result, npy, text};

pub(super) const KEY: &str = "scheme.codebook";
const MOST_BYTES: usize = 32 << 20;

/// The words of `scheme.codebook`.
pub(super) fn words(options: &Options) -> Result<WordList> {
    let Some(text) = options.set.value(KEY).and_then(Value::as_str) else { return options.require("codebook") };
    if text.starts_with(REFERENCE) {
        let fix = "the result file's `stored` cells no longer hold these words; set it to the codebook's file";
        return Err(options.set.refuse(KEY, fix));
    }
    let word = |text: &str| text.split(' ').map(values::complex).collect();
    let words = text.strip_prefix(WORDS).and_then(|words| words.split(';').map(word).collect());
    words.ok_or_else(|| options.set.refuse(KEY, "use a list of words, or the name of a .npy or CSV file"))
}

/// The files that one link file names, each read once.
pub(super) struct Codebooks<'a> {
    /// Where relative names start.
    folder: &'a Path,
    texts: HashMap<PathBuf, Value>,
    bytes: usize,
}

impl<'a> Codebooks<'a> {
    pub(super) fn new(folder: &'a Path) -> Self {
        Self { folder, texts: HashMap::new(), bytes: 0 }
    }

    pub(super) fn paths(&self) -> Vec<PathBuf> {
        self.texts.keys().cloned().collect()
    }

    /// Puts the words in place of each file that `set` names or sweeps over.
    pub(super) fn insert_into(&mut self, set: &mut Settings) -> Result<()> {
        set.replace(KEY, |value| self.resolve(value))?;
        set.replace(&format!("{OVER}{KEY}"), |value| {
            let names = || Some(Names::from_value(value)?.names.into_iter().map(Value::from).collect());
            let Some(values) = value.as_array().cloned().or_else(names) else { return Ok(value.clone()) };
            values.iter().map(|value| self.resolve(value)).collect::<Result<_>>().map(Value::Array)
        })
    }

    fn resolve(&mut self, value: &Value) -> Result<Value> {
        let is_name = |text: &&str| !text.starts_with(WORDS) && !text.starts_with(REFERENCE);
        let Some(name) = value.as_str().filter(is_name) else { return Ok(value.clone()) };
        let path = self.folder.join(name);
        let refusal =
            |problem: String| Error::setting(KEY, format!("\"{:.200}\"", path.display().to_string()), problem);
        if !self.texts.contains_key(&path) {
            self.texts.insert(path.clone(), spell(&read(&path).map_err(refusal)?).into());
        }
        self.bytes += self.texts[&path].as_str().map_or(0, str::len);
        if self.bytes > 4 * MOST_BYTES {
            return Err(refusal("the codebooks of all curves together are too large; split the link file".into()));
        }
        Ok(self.texts[&path].clone())
    }
}

/// The words of a file, or what is wrong with it.
fn read(path: &Path) -> Result<WordList, String> {
    // A pipe might never end.
    if !path.is_file() {
        return Err("there is no such file; name a .npy or CSV file, or list the words".into());
    }
    let bytes = text::read_bytes(path, MOST_BYTES).map_err(|cause| cause.to_string())?;
    let words = if bytes.starts_with(npy::MARK) {
        array::words(&bytes)?
    } else {
        rows::words(&text::from_bytes(&bytes).map_err(|cause| format!("{cause}, or with numpy.save"))?)?
    };
    if words.iter().all(Vec::is_empty) {
        return Err("it holds no words; give one row for each label".into());
    }
    match words.iter().position(|word| !word.iter().all(|value| value.is_finite())) {
        Some(label) => Err(format!("word {label} has a value that is not finite")),
        None => Ok(words),
    }
}

/// The shortest text that reads back as the same numbers.
fn spell(words: &WordList) -> String {
    let mut text = String::from(WORDS);
    for word in words {
        for value in word {
            let imaginary = if value.im == 0.0 { String::new() } else { format!("{:+?}j", value.im) };
            write!(text, "{:?}{imaginary} ", value.re + 0.0).expect("a string takes any text");
        }
        text.pop();
        text.push(';');
    }
    text.pop();
    text
}
