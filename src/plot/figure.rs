//! What a plot shows, apart from how it is drawn.

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stroke {
    /// A line with markers.
    Marked,
    /// A dashed line, in the colour of the series before it.
    Dashed,
    /// A dotted line, in that colour too.
    Dotted,
    Line,
    Dots,
}

impl Stroke {
    /// Whether it belongs to the series before it.
    pub(super) fn is_companion(self) -> bool {
        matches!(self, Self::Dashed | Self::Dotted)
    }
}

/// The confidence interval of a point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ErrorBar {
    pub(crate) x: f64,
    pub(crate) low: f64,
    pub(crate) high: f64,
}

/// One line of a plot.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Series {
    pub(crate) label: String,
    pub(crate) stroke: Stroke,
    pub(crate) points: Vec<(f64, f64)>,
    pub(crate) bars: Vec<ErrorBar>,
    pub(crate) x_title: Option<String>,
    pub(crate) y_title: Option<String>,
    /// Whether it shows achievable rates, on a linear axis from 0, and not error rates.
    pub(crate) is_information: bool,
}

impl Series {
    pub(crate) fn new(label: &str, stroke: Stroke, points: Vec<(f64, f64)>) -> Self {
        let label = label.into();
        Self { label, stroke, points, bars: Vec::new(), x_title: None, y_title: None, is_information: false }
    }
}

/// One pair of axes with its series.
#[derive(Clone, Debug, Default)]
pub(crate) struct Figure {
    pub(crate) title: String,
    pub(crate) x_title: String,
    pub(crate) y_title: String,
    pub(crate) is_logarithmic: bool,
    pub(crate) series: Vec<Series>,
}
