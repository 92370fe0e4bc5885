//! Link files: TOML in which every key has a default.
//!
//! The file, each `[[curve]]` and the overrides are flattened into dotted keys (`settings`). `over` then makes the
//! curves of `sweep.over`, `curve` makes their points, and `link` builds each point's link from one file for each
//! section. Keys are read one by one, so that every refusal names the key, the value and the fix, and a key that
//! nothing has read gets a warning.

mod budget;
mod channel;
mod code;
mod codebook;
mod curve;
mod from_links;
mod keys;
mod link;
pub(crate) mod long_values;
mod options;
mod over;
mod scheme;
mod settings;
mod value;
mod writer;

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

pub(crate) use curve::StopRule;
pub use curve::{Curve, Point};
pub use options::{OptionValue, Options};
pub(crate) use scheme::MODULATIONS;
use toml::{Table, Value};

use self::budget::Budget;
use self::codebook::Codebooks;
use self::keys::OVER;
use self::over::Variant;
use self::settings::Settings;
use self::writer::shown;
use super::{Link, Registry, built_in_links};
use crate::measure::Measure;
use crate::names::{nearest, same_name};
use crate::{Error, Result, text};

const MAX_BYTES: usize = 1 << 20;
const MAX_CURVES: usize = 100;

/// A link file that has been read and checked: a title and one or more curves.
///
/// ```
/// use ofdm_im::link::LinkFile;
///
/// let text = r#"
///     sweep.db = "0:10:30"
///     curve = [{ label = "ML" }, { label = "Greedy", receiver.detector = "greedy" }]
/// "#;
/// let file = LinkFile::parse(text, &["scheme.modulation=qpsk"])?;
/// assert_eq!(file.curves()[1].points().len(), 4);
/// # Ok::<(), ofdm_im::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct LinkFile {
    title: String,
    curves: Vec<Curve>,
    warnings: Vec<String>,
    /// The error rate at which curves are compared.
    pub(crate) target: Option<f64>,
    /// The files that its codebooks came from.
    pub(crate) codebook_files: Vec<PathBuf>,
}

impl LinkFile {
    /// Reads the file at a path, or else the built-in link of that name. See [`parse`](Self::parse).
    ///
    /// # Errors
    ///
    /// If there is no such file or built-in link or the file cannot be read, and as for [`parse`](Self::parse).
    pub fn load(path_or_name: &str, overrides: &[&str]) -> Result<Self> {
        Self::load_with(path_or_name, overrides, &Registry::default())
    }

    /// Like [`load`](Self::load), for a file that names parts of your own.
    ///
    /// # Errors
    ///
    /// As for [`load`](Self::load).
    pub fn load_with(path_or_name: &str, overrides: &[&str], registry: &Registry) -> Result<Self> {
        let built_in = built_in_links().find(|(name, _)| same_name(name, path_or_name));
        if let Some((_, text)) = built_in
            && !Path::new(path_or_name).is_file()
        {
            return Self::parse_with(text, overrides, registry);
        }
        let text = text::read(Path::new(path_or_name), MAX_BYTES).map_err(|error| match &error {
            Error::File { cause, .. } if cause.kind() == ErrorKind::NotFound => {
                let guess = nearest(path_or_name, built_in_links().map(|(name, _)| name));
                let advice = guess
                    .map_or("`ofdm-im list` names the built-in ones".into(), |name| format!("did you mean {name}?"));
                Error::syntax(format!("{path_or_name} is neither a file nor a built-in link; {advice}"))
            }
            _ => error,
        })?;
        let folder = Path::new(path_or_name).parent().unwrap_or(Path::new(""));
        Self::parse_in(folder, &text, overrides, registry).map_err(|error| match error {
            Error::Syntax { problem } => Error::syntax(format!("{path_or_name}: {problem}")),
            other => other,
        })
    }

    /// Reads the text of a link file. Each of `overrides` is `section.key=value`, and beats the file
    /// and its curves.
    ///
    /// # Errors
    ///
    /// [`Error::Syntax`] for text that is no TOML, and [`Error::Setting`] for an unknown key or a value that cannot
    /// work. In a file of several curves, that comes inside [`Error::Curve`].
    pub fn parse(text: &str, overrides: &[&str]) -> Result<Self> {
        Self::parse_with(text, overrides, &Registry::default())
    }

    /// Like [`parse`](Self::parse), for a file that names parts of your own.
    ///
    /// # Errors
    ///
    /// As for [`parse`](Self::parse).
    pub fn parse_with(text: &str, overrides: &[&str], registry: &Registry) -> Result<Self> {
        Self::parse_in(Path::new(""), text, overrides, registry)
    }

    /// The files that `text` names lie in `folder`.
    fn parse_in(folder: &Path, text: &str, overrides: &[&str], registry: &Registry) -> Result<Self> {
        if text.len() > MAX_BYTES {
            return Err(Error::syntax(format!("a link has at most {MAX_BYTES} bytes, but this has {}", text.len())));
        }
        Self::from_table(folder, text.parse().map_err(|error| syntax_error(text, &error))?, overrides, registry)
    }

    /// The file whose curves have these [settings](Curve::settings), as results record them.
    ///
    /// # Errors
    ///
    /// As for [`parse`](Self::parse).
    #[doc(hidden)]
    pub fn from_recorded<'a>(
        curves: impl Iterator<Item = &'a str>,
        overrides: &[&str],
        registry: &Registry,
    ) -> Result<Self> {
        let curves = curves.map(|text| text.parse::<Value>().map_err(|error| syntax_error(text, &error)));
        let table = Table::from_iter([("curve".into(), Value::Array(curves.collect::<Result<_>>()?))]);
        Self::from_table(Path::new(""), table, overrides, registry)
    }

    fn empty() -> Self {
        Self {
            title: String::new(),
            curves: Vec::new(),
            warnings: Vec::new(),
            target: None,
            codebook_files: Vec::new(),
        }
    }

    fn from_table(folder: &Path, mut table: Table, overrides: &[&str], registry: &Registry) -> Result<Self> {
        let curve_tables = curve_tables(table.remove("curve"))?;
        let mut base = Settings::default();
        base.apply(&table)?;
        let mut assigned = Settings::default();
        for assignment in overrides {
            let before = assigned.clone();
            assigned.assign(assignment)?;
            over::check_override(&before, &assigned)?;
        }

        let mut file = Self::empty();
        let mut given = vec![assigned.clone()];
        // Another kind is expected to leave keys of the file idle.
        let changes_kind = assigned.keys().any(|key| key.ends_with(".kind"));
        let mut budget = Budget::default();
        // A name that comes from a shell starts where that shell is.
        let assigns_codebook = assigned.keys().any(|key| key.ends_with(codebook::KEY));
        let mut codebooks = Codebooks::new(if assigns_codebook { Path::new("") } else { folder });
        for (number, table) in (1..).zip(&curve_tables) {
            let mut set = base.clone();
            let read = file.read_curves(&mut set, table, overrides, registry, &mut budget, &mut codebooks);
            let name = table.get("label").and_then(Value::as_str).map_or(number.to_string(), str::to_owned);
            let curves = read.map_err(|error| if curve_tables.len() > 1 { error.in_curve(&name) } else { error })?;
            curves.into_iter().try_for_each(|(curve, variant)| file.add(curve, variant))?;
            if !changes_kind {
                given.push(set);
            }
        }
        for set in &given {
            file.check_used(set, &base)?;
        }
        file.codebook_files = codebooks.paths();
        Ok(file)
    }

    /// Warns of the keys of `given` that no copy of `base` was asked for, and refuses such options.
    fn check_used(&mut self, given: &Settings, base: &Settings) -> Result<()> {
        for key in given.keys() {
            let plain = key.strip_prefix(OVER).unwrap_or(key);
            if base.was_read(plain) {
                continue;
            }
            if let Some((table, name)) = keys::as_option(plain) {
                let advice = base.advice_on_option(table, name);
                return Err(given.refuse(key, advice));
            }
            self.warn(idle_warning(key));
        }
        Ok(())
    }

    /// Applies a `[[curve]]` and the overrides to `set`, and reads the curves that they make.
    fn read_curves(
        &mut self,
        set: &mut Settings,
        table: &Table,
        overrides: &[&str],
        registry: &Registry,
        budget: &mut Budget,
        codebooks: &mut Codebooks<'_>,
    ) -> Result<Vec<(Curve, Variant)>> {
        set.apply(table)?;
        let had_packets = set.value("sweep.measure").and_then(Value::as_str).is_some_and(|name| same_name(name, "per"));
        overrides.iter().try_for_each(|assignment| set.assign(assignment))?;
        self.title = set.or("title", String::new())?;
        self.target = set.get("sweep.target")?;
        if self.curves.len() == MAX_CURVES {
            return Err(Error::setting("curve", format!("over {MAX_CURVES} curves"), "sweep over fewer values"));
        }
        let mut curves = Vec::new();
        for mut variant in over::curves(set, MAX_CURVES - self.curves.len())? {
            codebooks.insert_into(&mut variant.set)?;
            let link = |set: &Settings, is_packets| link::link(set, registry, is_packets);
            let curve = Curve::read(&variant, budget, registry, link)?;
            if had_packets && curve.measure != Measure::Per {
                self.warn("only sweep.measure = \"per\" sends packets; this run has none, and no synchronizer".into());
            }
            curves.push((curve, variant));
        }
        Ok(curves)
    }

    fn add(&mut self, mut curve: Curve, Variant { mut set, values }: Variant) -> Result<()> {
        if self.curves.iter().any(|earlier| earlier.label == curve.label) {
            if set.value("label").is_some() && values.is_empty() {
                return Err(set.refuse("label", "an earlier curve has this label; give each its own"));
            }
            curve.label = format!("{} ({})", curve.label, self.curves.len() + 1);
        }
        if !values.is_empty() {
            // Results record each curve by itself, and must give it the same label when they are run again.
            set.set("label", curve.label.as_str().into())?;
            curve.settings = set.to_inline();
        }
        curve.distinct_links().flat_map(Link::warnings).for_each(|warning| self.warn(warning));
        self.curves.push(curve);
        Ok(())
    }

    pub(crate) fn with_curves(&self, curves: Vec<Curve>) -> Self {
        Self { title: self.title.clone(), curves, ..Self::empty() }
    }

    /// Whether `key` was given, but nothing has read it.
    pub(crate) fn is_idle(&self, key: &str) -> bool {
        self.warnings.contains(&idle_warning(key))
    }

    fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// The title, which may be empty.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// The `sweep.target`: the rate at which its curves are to be compared.
    pub fn target(&self) -> Option<f64> {
        self.target
    }

    /// The curves, of which there is at least one.
    pub fn curves(&self) -> &[Curve] {
        &self.curves
    }

    /// The link of the first curve.
    pub fn link(&self) -> &Link {
        self.curves[0].link()
    }

    /// What may be a mistake, though the file runs.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

fn idle_warning(key: &str) -> String {
    format!("{key} has no effect with these settings")
}

fn curve_tables(value: Option<Value>) -> Result<Vec<Table>> {
    let refusal = |value: String| {
        Error::setting("curve", value, format!("start each of 1 to {MAX_CURVES} curves with [[curve]]"))
    };
    match value {
        None => Ok(vec![Table::new()]),
        Some(Value::Table(only)) => Ok(vec![only]),
        Some(Value::Array(items)) if (1..=MAX_CURVES).contains(&items.len()) => {
            let table = |item| match item {
                Value::Table(table) => Ok(table),
                other => Err(refusal(shown(&other))),
            };
            items.into_iter().map(table).collect()
        }
        Some(Value::Array(items)) => Err(refusal(format!("{} curves", items.len()))),
        Some(other) => Err(refusal(shown(&other))),
    }
}

fn syntax_error(text: &str, error: &toml::de::Error) -> Error {
    let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
    let number = before.matches('\n').count();
    let line: String = text.lines().nth(number).unwrap_or_default().trim().chars().take(80).collect();
    let hint = if line.contains(['“', '”', '‘', '’']) { "; use straight quotes" } else { "" };
    Error::syntax(format!("line {}, `{line}`: {}{hint}", number + 1, error.message().trim()))
}

impl Link {
    /// Reads a link file or a built-in link. Of several curves it takes the first.
    ///
    /// # Errors
    ///
    /// As for [`LinkFile::load`].
    pub fn load(path_or_name: &str) -> Result<Self> {
        Ok(LinkFile::load(path_or_name, &[])?.link().clone())
    }
}

impl std::str::FromStr for Link {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Ok(LinkFile::parse(text, &[])?.link().clone())
    }
}
