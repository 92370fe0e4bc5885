//! The flags that shape a plot.

use clap::Args;

use crate::plot::{LegendPlace, Limits, PlotStyle, Size};

#[derive(Args, Default)]
#[command(next_help_heading = "The plot")]
#[group(requires = "plot")]
pub(super) struct StyleArguments {
    /// Its width, or width x height, such as 3.5in, 89x65mm or 12cm
    #[arg(long)]
    size: Option<Size>,
    /// In points [default: from 8 for a column to 12 for a page]
    #[arg(long, value_name = "POINTS", value_parser = font_size)]
    font_size: Option<f64>,
    /// Its title; "" for none [default: that of the link]
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// The title of the horizontal axis
    #[arg(long, value_name = "TEXT")]
    x_title: Option<String>,
    /// The title of the vertical axis
    #[arg(long, value_name = "TEXT")]
    y_title: Option<String>,
    /// The ends of the horizontal axis; either may be left out
    #[arg(long, value_name = "LOW:HIGH", allow_hyphen_values = true)]
    x_limits: Option<Limits>,
    /// The ends of the vertical axis, such as 1e-5:1
    #[arg(long, value_name = "LOW:HIGH", allow_hyphen_values = true)]
    y_limits: Option<Limits>,
    /// Make the horizontal axis logarithmic, which leaves out 0 and less
    #[arg(long)]
    log_x: bool,
    /// below, top-left, top-right, bottom-left, bottom-right or none [default: below]
    #[arg(long, value_name = "PLACE")]
    legend: Option<LegendPlace>,
}

impl StyleArguments {
    pub(super) fn style(&self) -> PlotStyle {
        PlotStyle {
            size: self.size,
            font_size: self.font_size,
            title: self.title.clone(),
            x_title: self.x_title.clone(),
            y_title: self.y_title.clone(),
            x_limits: self.x_limits.unwrap_or_default(),
            y_limits: self.y_limits.unwrap_or_default(),
            has_log_x: self.log_x,
            legend: self.legend.unwrap_or_default(),
        }
    }
}

fn font_size(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|size| (4.0..=24.0).contains(size)).ok_or("use a number from 4 to 24")
}
