//! Numbers and words as they appear in a picture.

use crate::analysis::numerals::rounded;

/// A number in few characters, to `digits` significant digits: `950`, `1,500`, `12k`, `3.4M`, `1e21`.
pub(crate) fn brief(value: f64, digits: usize) -> String {
    const SUFFIXES: [(f64, &str); 4] = [(1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")];
    let value: f64 = rounded(value, digits);
    let suffix = SUFFIXES.iter().find(|(size, _)| value.abs() >= *size);
    match suffix.filter(|_| (1e4..1e15).contains(&value.abs())) {
        Some((size, suffix)) => format!("{}{suffix}", rounded(value / size, digits)),
        None => written(value),
    }
}

/// A number to be read off: every digit of its whole part, and at least four significant digits.
pub(crate) fn in_full(value: f64) -> String {
    written(if (1e3..1e15).contains(&value.abs()) { value.round() } else { rounded(value, 4) })
}

fn written(value: f64) -> String {
    if value == 0.0 {
        return "0".to_owned();
    }
    if !(1e-4..1e15).contains(&value.abs()) {
        return format!("{value:e}");
    }
    let mut text: String = value.to_string();
    let first: usize = usize::from(value < 0.0);
    let mut end: usize = text.find('.').unwrap_or(text.len());
    while end > first + 3 {
        end -= 3;
        text.insert(end, ',');
    }
    text
}

/// `text` without the characters that XML forbids or that would break a line.
pub(crate) fn printable(text: &str) -> String {
    let shown = |letter: char| match letter {
        '\t' | '\n' | '\r' => ' ',
        '\u{fffe}' | '\u{ffff}' => char::REPLACEMENT_CHARACTER,
        _ if letter.is_control() => char::REPLACEMENT_CHARACTER,
        _ => letter,
    };
    text.chars().map(shown).collect()
}

/// A generous guess at the width of `text` in ems. No font is at hand to measure it with.
pub(super) fn ems(text: &str) -> f64 {
    let width = |letter: char| match letter {
        ' ' | '.' | ',' | ':' | ';' | '\'' | 'i' | 'j' | 'l' | 'I' | '|' | '!' => 0.3,
        'f' | 'r' | 't' | '(' | ')' | '-' | '/' => 0.36,
        'm' | 'w' | 'M' | 'W' | '%' | '@' => 0.92,
        'A'..='Z' | '&' => 0.72,
        '0'..='9' => 0.68,
        _ if letter < '\u{2000}' => 0.58,
        _ => 1.0,
    };
    text.chars().map(width).sum()
}

/// `text`, cut with an ellipsis if it is over `room` ems wide.
pub(super) fn shortened(text: &str, room: f64) -> String {
    if ems(text) <= room {
        return text.to_owned();
    }
    let mut used: f64 = ems("…");
    let fits = |letter: &char| {
        used += ems(letter.encode_utf8(&mut [0; 4]));
        used <= room
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

/// `text` in at most `most` lines of `room` ems.
pub(super) fn wrapped(text: &str, room: f64, most: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        let is_last: bool = lines.len() >= most;
        match lines.last_mut() {
            Some(line) if is_last || ems(line) + ems(" ") + ems(word) <= room => {
                line.extend([" ", word]);
            }
            _ => lines.push(word.to_owned()),
        }
    }
    lines.iter().map(|line| shortened(line, room + 1e-6)).collect()
}
