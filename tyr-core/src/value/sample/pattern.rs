//! Making up text that matches a regular expression.

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind};

use super::Sampler;

impl Sampler<'_> {
    /// It ignores anchors and word boundaries, so the text is only likely to match.
    pub(super) fn matching(&mut self, pattern: &str, least: usize, tries: usize) -> String {
        let mut text = String::new();
        if let Ok(tree) = regex_syntax::parse(pattern) {
            let usual = if self.manner.is_distinct { 16 } else { 8 };
            self.spell(&tree, [usual, 3, least.max(usual) * 2, usual][tries % 4], &mut text);
        }
        let lacking = least.saturating_sub(text.chars().count());
        text + &"x".repeat(if tries % 4 == 3 { lacking } else { 0 })
    }

    fn spell(&mut self, tree: &Hir, spread: usize, text: &mut String) {
        match tree.kind() {
            HirKind::Empty | HirKind::Look(_) => {}
            HirKind::Literal(literal) => text.push_str(&String::from_utf8_lossy(&literal.0)),
            HirKind::Class(Class::Unicode(class)) => text.extend(self.member(class)),
            HirKind::Class(Class::Bytes(class)) => {
                text.extend(class.to_unicode_class().and_then(|class| self.member(&class)))
            }
            HirKind::Capture(group) => self.spell(&group.sub, spread, text),
            HirKind::Concat(parts) => parts.iter().for_each(|part| self.spell(part, spread, text)),
            HirKind::Alternation(choices) => {
                let at = self.below(choices.len());
                self.spell(&choices[at], spread, text);
            }
            HirKind::Repetition(repeated) => {
                let room =
                    repeated.max.map_or(spread, |most| spread.min((most - repeated.min) as usize));
                for _ in 0..repeated.min as usize + self.below(room + 1) {
                    self.spell(&repeated.sub, spread.div_ceil(3), text);
                }
            }
        }
    }

    /// A letter or digit if the class has one, and else anything printable.
    fn member(&mut self, class: &ClassUnicode) -> Option<char> {
        let preferred: [&[(char, char)]; 3] =
            [&[('0', '9'), ('A', 'Z'), ('a', 'z')], &[(' ', '~')], &[('\0', char::MAX)]];
        let members = preferred.into_iter().find_map(|ranges| {
            let mut some = ClassUnicode::new(
                ranges.iter().map(|(first, last)| ClassUnicodeRange::new(*first, *last)),
            );
            some.intersect(class);
            Some(Vec::from_iter(
                some.iter().flat_map(|range| range.start()..=range.end()).take(128),
            ))
            .filter(|all| !all.is_empty())
        })?;
        Some(members[self.below(members.len())])
    }
}
