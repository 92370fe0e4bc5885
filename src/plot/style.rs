//! What the user may choose about a plot.

use std::str::FromStr;

use crate::names::{choices, same_name};

/// The points in each unit of length.
const UNITS: [(&str, f64); 3] = [("in", 72.0), ("mm", 72.0 / 25.4), ("cm", 72.0 / 2.54)];

#[derive(Clone, Debug, Default)]
pub(crate) struct PlotStyle {
    pub(crate) size: Option<Size>,
    pub(crate) font_size: Option<f64>,
    pub(crate) title: Option<String>,
    pub(crate) x_title: Option<String>,
    pub(crate) y_title: Option<String>,
    pub(crate) x_limits: Limits,
    pub(crate) y_limits: Limits,
    pub(crate) has_log_x: bool,
    pub(crate) legend: LegendPlace,
}

impl PlotStyle {
    /// The panels after the first show other quantities over the same horizontal axis.
    pub(super) fn for_later_panels(&self) -> Self {
        Self { title: None, y_title: None, y_limits: Limits::default(), ..self.clone() }
    }
}

/// The size of the whole page in points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Size {
    pub(super) width: f64,
    pub(super) height: Option<f64>,
}

impl FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORM: &str = "give a width, or width x height, with in, mm or cm, such as 3.5in or 89x65mm";
        let text = text.to_lowercase().replace(' ', "");
        let unit_of = |length: &str| UNITS.into_iter().find(|(name, _)| length.ends_with(name));
        let last_unit = unit_of(&text).ok_or(FORM)?;
        let points = |length: &str| {
            let (name, unit) = unit_of(length).unwrap_or(last_unit);
            let points = length.strip_suffix(name).unwrap_or(length).parse::<f64>().map_err(|_| FORM)? * unit;
            if (72.0..=24.0 * 72.0).contains(&points) { Ok(points) } else { Err("use lengths from 1 to 24 inches") }
        };
        match text.split_once(['x', '×']) {
            Some((width, height)) => Ok(Self { width: points(width)?, height: Some(points(height)?) }),
            None => Ok(Self { width: points(&text)?, height: None }),
        }
    }
}

/// The ends of an axis. One that is not given follows the data.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Limits {
    pub(super) low: Option<f64>,
    pub(super) high: Option<f64>,
}

impl FromStr for Limits {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORM: &str = "write LOW:HIGH, such as 0:30 or 1e-5:1; either may be left out";
        let end = |text: &str| match text.trim() {
            "" => Ok(None),
            number => number.parse().ok().filter(|end: &f64| end.abs() < 1e100).map(Some).ok_or(FORM),
        };
        let (low, high) = text.split_once([':', ',']).ok_or(FORM)?;
        match (end(low)?, end(high)?) {
            (Some(low), Some(high)) if low >= high => Err("the lower limit comes first, and is less than the upper"),
            (low, high) => Ok(Self { low, high }),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum LegendPlace {
    /// Under the axes, where it hides no curve.
    #[default]
    Below,
    Corner {
        is_top: bool,
        is_left: bool,
    },
    Nowhere,
}

impl FromStr for LegendPlace {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let places = [
            ("below", Self::Below),
            ("top-left", Self::Corner { is_top: true, is_left: true }),
            ("top-right", Self::Corner { is_top: true, is_left: false }),
            ("bottom-left", Self::Corner { is_top: false, is_left: true }),
            ("bottom-right", Self::Corner { is_top: false, is_left: false }),
            ("none", Self::Nowhere),
        ];
        let found = places.iter().find(|(name, _)| same_name(name, text));
        found.map(|&(_, place)| place).ok_or_else(|| choices(text, places.iter().map(|(name, _)| *name)))
    }
}
