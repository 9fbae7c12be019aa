//! The blueprint in the languages of Graphviz and Mermaid.
//!
//! Nodes are numbered, so a user's names appear only inside quoted labels.

use super::story;
use crate::analysis::faults::diagnosis::{Diagnosis, Edge};
use crate::kernel::system::GroupPlan;

const FAULTY: &str = "#c44800";

fn node_lines(diagnosis: &Diagnosis, group: usize) -> Vec<String> {
    let agent: &GroupPlan = &diagnosis.system.plan.groups[group];
    let mut lines: Vec<String> = vec![story::title(agent)];
    lines.extend(agent.environment.then(|| "(environment)".to_owned()));
    lines.extend(story::deferrals(diagnosis, group));
    lines
}

fn edge_lines(edge: &Edge) -> Vec<String> {
    let effect: Option<String> = edge.witness.as_ref().map(|seen| story::effect(seen).to_owned());
    let lines = [Some(story::tasks(edge)), effect, edge.faulty.then(|| "FAULT".to_owned())];
    lines.into_iter().flatten().filter(|line| !line.is_empty()).collect()
}

/// Lines as one label, with each character put through `escape`.
fn label(lines: &[String], line_break: &str, escape: fn(char) -> String) -> String {
    let visible = |letter: char| if letter.is_control() { ' ' } else { letter };
    let escaped = lines.iter().map(|line| line.chars().map(visible).map(escape).collect());
    format!("\"{}\"", escaped.collect::<Vec<String>>().join(line_break))
}

fn dot_label(lines: &[String]) -> String {
    label(lines, "\\n", |letter| match letter {
        '"' | '\\' => format!("\\{letter}"),
        '&' => "&amp;".to_owned(),
        _ => letter.to_string(),
    })
}

fn mermaid_label(lines: &[String]) -> String {
    let text = label(lines, "<br>", |letter| {
        match letter.is_alphanumeric() || " ,.-_()×".contains(letter) {
            true => letter.to_string(),
            false => format!("#{};", u32::from(letter)),
        }
    });
    // Mermaid takes any line with this word and a space in it for a statement, even within quotes.
    text.replace("direction ", "direction#32;")
}

pub(super) fn dot(diagnosis: &Diagnosis) -> String {
    let mut text: String = "digraph blueprint {\n  node [shape=box, style=rounded, \
                            fontname=Helvetica];\n  edge [fontname=Helvetica, fontsize=11];\n"
        .to_owned();
    for (group, agent) in diagnosis.system.plan.groups.iter().enumerate() {
        let style: &str = if agent.environment { ", style=\"rounded,dashed\"" } else { "" };
        text +=
            &format!("  n{group} [label={}{style}];\n", dot_label(&node_lines(diagnosis, group)));
    }
    for edge in &diagnosis.edges {
        let ((from, to), label) = (edge.groups, dot_label(&edge_lines(edge)));
        let style: String = match edge.faulty {
            true => format!(", color=\"{FAULTY}\", fontcolor=\"{FAULTY}\", penwidth=3"),
            false => String::new(),
        };
        text += &format!("  n{from} -> n{to} [label={label}{style}];\n");
    }
    for Edge { groups: (from, to), .. } in &diagnosis.outside {
        text += &format!("  n{from} -> n{to} [style=dashed];\n");
    }
    text + "}\n"
}

pub(super) fn mermaid(diagnosis: &Diagnosis) -> String {
    let mut text: String = "flowchart TD\n".to_owned();
    for (group, agent) in diagnosis.system.plan.groups.iter().enumerate() {
        let (open, close): (&str, &str) = if agent.environment { ("([", "])") } else { ("[", "]") };
        text +=
            &format!("  n{group}{open}{}{close}\n", mermaid_label(&node_lines(diagnosis, group)));
    }
    for (index, edge) in diagnosis.edges.iter().enumerate() {
        let ((from, to), lines) = (edge.groups, edge_lines(edge));
        let arrow: &str = if edge.faulty { "==>" } else { "-->" };
        text += &match lines.is_empty() {
            true => format!("  n{from} {arrow} n{to}\n"),
            false => format!("  n{from} {arrow}|{}| n{to}\n", mermaid_label(&lines)),
        };
        if edge.faulty {
            text += &format!("  linkStyle {index} stroke:{FAULTY}\n");
        }
    }
    for Edge { groups: (from, to), .. } in &diagnosis.outside {
        text += &format!("  n{from} -.-> n{to}\n");
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_leave_its_label() {
        let name = ["a\"];\n\\N <b>&`|#".to_owned(), "x".to_owned()];
        assert_eq!(mermaid_label(&["direction LR".to_owned()]), "\"direction#32;LR\"");
        assert_eq!(dot_label(&name), r#""a\"]; \\N <b>&amp;`|#\nx""#);
        assert_eq!(mermaid_label(&name), "\"a#34;#93;#59; #92;N #60;b#62;#38;#96;#124;#35;<br>x\"");
    }
}
