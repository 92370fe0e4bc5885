//! Settings as TOML on one line, for the column `link` of results and for error messages.

use toml::Value;
use toml_writer::{ToTomlValue, TomlStringBuilder};

/// A value with no line break in it. Text always stands in double quotes.
fn one_line(value: &Value) -> String {
    match value {
        Value::String(text) => quoted(text),
        Value::Array(items) => format!("[{}]", items.iter().map(one_line).collect::<Vec<_>>().join(", ")),
        // `toml` uses no exponent, and would spell 1e-30 with thirty zeros.
        Value::Float(number) if number.is_finite() => format!("{number:?}"),
        other => other.to_string(),
    }
}

/// Dotted keys and their values as one inline table, in their order. No key that is known needs quotes.
pub(super) fn inline_table(entries: &[(&str, &Value)]) -> String {
    let pairs: Vec<String> = entries.iter().map(|(key, value)| format!(" {key} = {}", one_line(value))).collect();
    format!("{{{} }}", pairs.join(","))
}

/// Text in double quotes.
pub(super) fn quoted(text: &str) -> String {
    TomlStringBuilder::new(text).as_basic().to_toml_value()
}

/// A value for an error message, cut short if it is long.
pub(super) fn shown(value: &Value) -> String {
    const LONGEST: usize = 60;
    let text = one_line(value);
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_are_spelled_as_in_release_1_and_read_back() {
        let title = Value::from("\"a\\b\"\n\t\u{1}é");
        let numbers = Value::from(vec![Value::from(1e-30), 2.0.into(), f64::NEG_INFINITY.into(), 3.into()]);
        let text = inline_table(&[("title", &title), ("channel.profile", &numbers)]);
        assert!(text.ends_with(", channel.profile = [1e-30, 2.0, -inf, 3] }") && !text.contains('\n'), "{text}");
        let read: Value = text.parse().unwrap();
        assert_eq!([&read["title"], &read["channel"]["profile"]], [&title, &numbers]);
        assert_eq!(inline_table(&[("label", &"A, \"b\"".into())]), r#"{ label = "A, \"b\"" }"#);
    }
}
