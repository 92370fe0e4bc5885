//! Users' text in a terminal, where it must stay text.

use std::fmt::Display;

/// Whether a terminal would obey `character`, and not show it. The second kind turns the following text around.
fn is_command(character: char) -> bool {
    (character.is_control() && !matches!(character, '\n' | '\t'))
        || matches!(character, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// `text` with each control character spelled as in JSON and TOML, such as `\u001b`.
pub(crate) fn visible(text: impl Display) -> String {
    let mut shown = String::new();
    for character in text.to_string().chars() {
        if is_command(character) {
            shown += &format!("\\u{:04x}", u32::from(character));
        } else {
            shown.push(character);
        }
    }
    shown
}
