//! A form as HTML.

use maud::{Markup, html};
use tyr_core::KeyValue;
use tyr_core::schema::{CollectionInfo, EnumType, Field, Kind, Rule, Type};

use super::Form;
use super::draft::{Draft, Item, as_posted};
use super::edits::{Op, key_input};
use super::leaf::{is_date, is_text};
use super::node::{Node, Widget};
use super::pickers::Inputs;
use crate::call::key_text;
use crate::display::{count, is_number, mask, nothing, sentence};
use crate::labels::{Labels, unlabelled};

/// Later items are drawn only if they are new, in question, or asked for.
const ITEMS_AT_FIRST: usize = 50;

struct Painter<'a> {
    form: &'a Form,
    labels: &'a Labels<'a>,
    /// It draws the other's side of a conflict, which has no ids and no notes.
    is_quoting: bool,
}

impl Form {
    /// What goes into a `form` element, after its default button.
    pub(crate) fn markup(&self, labels: &Labels) -> Markup {
        let json = |draft: &Draft| serde_json::to_string(draft).unwrap_or_default();
        let painter = Painter { form: self, labels, is_quoting: false };
        html! {
            @if let Some(base) = &self.base { input type="hidden" name="base" value=(json(base)); }
            @if self.is_edited() { input type="hidden" name="draft" value=(json(&self.draft)); }
            input type="hidden" name="zone" value=(self.filler.zone.name());
            @if self.filler.reveals { input type="hidden" name="reveal" value="1"; }
            @if self.shows_all_items { input type="hidden" name="all" value="1"; }
            (self.summary())
            .fields data-focus=[&self.focus] { (painter.members(&self.root, &self.draft)) }
        }
    }

    fn summary(&self) -> Markup {
        html! {
            @if self.hindrance().is_some() {
                .notice.bad #problems role="alert" tabindex="-1" {
                    strong { "Not saved." }
                    ul {
                        @if let Some(name) = self.conflicts.keys().next() {
                            li { a href={ "#at." (name) } { "Someone else has changed " (count(self.conflicts.len() as u64, "value")) " that you changed too." } }
                        }
                        @for (name, message) in &self.errors {
                            li { @if *name == self.root.name { (sentence(message)) } @else { a href={ "#at." (name) } { (sentence(message)) } } }
                        }
                        @for (name, search) in &self.unresolved { li { a href={ "#at." (name) } { "Choose what “" (search.typed) "” links to." } } }
                    }
                }
            }
        }
    }
}

/// Without a script, the page comes back scrolled to `place`.
fn button(op: Op, input: &str, place: &str, text: &str, spoken: &str) -> Markup {
    html! { button.small name="op" value=(op.on(input)) formaction={ "#at." (place) } aria-label=(spoken) title=(spoken) { (text) } }
}

fn is_required(node: &Node) -> bool {
    let is_flag = node.ty.as_ref().is_some_and(|ty| matches!(ty.kind(), Kind::Boolean));
    !node.is_locked
        && !is_flag
        && node
            .field
            .as_ref()
            .is_some_and(|field| field.is_required() && field.default_value().is_none())
}

fn is_long(node: &Node, text: &str) -> bool {
    let allows_much =
        |rule: &Rule| matches!(rule, Rule::Length { max: Some(most), .. } if *most > 255);
    text.contains('\n')
        || text.len() > 120
        || node.field.iter().flat_map(Field::rules).any(allows_much)
}

impl Painter<'_> {
    fn place(&self, node: &Node) -> Option<String> {
        (!self.is_quoting).then(|| format!("at.{}", node.name))
    }

    fn has_error(&self, node: &Node) -> bool {
        self.form.errors.iter().any(|(name, _)| *name == node.name)
            || self.form.unresolved.contains_key(&node.name)
    }

    fn members(&self, node: &Node, draft: &Draft) -> Markup {
        let (members, mut group) = (node.members(), None);
        html! {
            @for member in &members {
                @if let Some(draft) = draft.field(&member.key) {
                    @let own = member.node.field.as_ref().and_then(Field::group).filter(|_| node.depth == 0);
                    @if let Some(name) = own.filter(|_| std::mem::replace(&mut group, own) != own) { h2.group { (sentence(&name.replace('_', " ")).trim_end_matches('.')) } }
                    (self.any(&member.node, draft))
                }
            }
        }
    }

    fn any(&self, node: &Node, draft: &Draft) -> Markup {
        match (&node.widget, draft) {
            (_, Draft::Fields(_)) => self.group(node, draft, &html! { .fields { (self.members(node, draft)) } }),
            (Widget::List(ty) | Widget::Map(ty), Draft::Items(items)) => self.group(node, draft, &self.items(node, ty, items)),
            (Widget::Enum(all), Draft::Variant(name, content)) => html! {
                (self.row(node, !node.is_locked, &self.variants(node, all, name)))
                @if let Some(inner) = all.variant(name).and_then(|variant| node.content(all, variant)) { .variant { (self.any(&inner, content)) } }
            },
            (Widget::Leaf(ty), Draft::Text(text)) if node.is_locked => self.row(node, false, &self.fixed(node, ty, text)),
            (_, Draft::Json(text)) if node.is_locked => self.row(node, false, &html! { pre { (text) } }),
            (Widget::Leaf(ty), Draft::Text(text)) => self.row(node, true, &self.input(node, ty, text)),
            (widget, Draft::Json(text)) => self.row(node, true, &html! {
                (self.area(node, text, "json"))
                @if let (Some(ty), false) = (&node.ty, matches!(widget, Widget::Free)) {
                    p.warning { "This stored value does not fit the type " code { (ty.to_string()) } ". Correct its JSON, or " (self.replace(node)) }
                }
            }),
            (Widget::Secret(_), Draft::Secret(_)) if !node.is_locked => self.row(node, true, &html! {
                input type="password" id=(node.name) name=(node.name) autocomplete="new-password" aria-describedby={ "notes." (node.name) }
                    placeholder=[self.form.base.as_ref().map(|_| "Never shown. Type to replace it.")];
            }),
            (_, Draft::Masked(_)) => self.row(node, false, &html! {
                .value { (mask()) @if !self.is_quoting { " " (button(Op::Reveal, &node.name, &node.name, "Show", &format!("Show {}", node.label))) } }
            }),
            (_, Draft::Absent) => self.row(node, false, &html! {
                .value { @if node.is_locked { (nothing()) } @else { (button(Op::Replace, &node.name, &node.name, "Add", &format!("Add {}", node.label))) } }
            }),
            _ => self.row(node, false, &html! { .value { span.muted { "This value cannot be shown. " } @if !node.is_locked { (self.replace(node)) } } }),
        }
    }

    fn replace(&self, node: &Node) -> Markup {
        button(Op::Replace, &node.name, &node.name, "Replace", &format!("Replace {}", node.label))
    }

    fn row(&self, node: &Node, has_input: bool, control: &Markup) -> Markup {
        html! {
            .field id=[self.place(node)] {
                @if has_input { label.name.required[is_required(node)] for=(node.name) { (node.label) } } @else { span.name { (node.label) } }
                .control { (control) (self.notes(node)) }
            }
        }
    }

    fn group(&self, node: &Node, draft: &Draft, content: &Markup) -> Markup {
        html! {
            fieldset id=[self.place(node)] {
                legend {
                    (node.label)
                    @if let Draft::Items(items) = draft { " " span.muted { (items.len()) } }
                }
                @if node.is_optional && !node.is_locked { .tools { (button(Op::Clear, &node.name, &node.name, "Clear", &format!("Clear {}", node.label))) } }
                (self.notes(node))
                (content)
            }
        }
    }

    fn notes(&self, node: &Node) -> Markup {
        if self.is_quoting {
            return html! {};
        }
        let quoted = |theirs| {
            let mut node = node.clone();
            node.is_locked = true;
            Painter { is_quoting: true, ..*self }.any(&node, theirs)
        };
        html! {
            .notes id={ "notes." (node.name) } {
                @for (_, message) in self.form.errors.iter().filter(|(name, _)| *name == node.name) { p.error { (sentence(message)) } }
                @if let Some(help) = node.field.as_ref().and_then(Field::help) { p.help { (help) } }
            }
            @if let Some(theirs) = self.form.conflicts.get(&node.name) {
                .conflict {
                    p { "Someone else has saved this meanwhile:" }
                    (quoted(theirs))
                    p { "Save again to keep yours, or " (button(Op::TakeTheirs, &node.name, &node.name, "Use theirs", &format!("Use theirs for {}", node.label))) }
                }
            }
        }
    }

    fn items(&self, node: &Node, ty: &Type, items: &[Item]) -> Markup {
        let form = self.form;
        let noted = form
            .errors
            .iter()
            .map(|(name, _)| name)
            .chain(form.conflicts.keys())
            .chain(form.unresolved.keys());
        let noted = Vec::from_iter(noted.filter_map(|name| {
            name.strip_prefix(&node.name)?.split('.').nth(1)?.parse::<usize>().ok()
        }));
        let is_drawn = |(at, item): &(usize, &Item)| {
            *at < ITEMS_AT_FIRST
                || form.shows_all_items
                || item.origin.is_none()
                || noted.contains(at)
        };
        let (drawn, is_map) = (
            Vec::from_iter(items.iter().enumerate().filter(is_drawn)),
            matches!(node.widget, Widget::Map(_)),
        );
        html! {
            @for (at, item) in &drawn {
                @let inner = node.item(ty, *at, &item.key);
                @let tool = |op, text, verb| button(op, &inner.name, &node.name, text, &format!("{verb} {}", inner.label));
                .item {
                    @if is_map && node.is_locked { strong.key { (item.key) } }
                    @else if is_map { input.key name=(key_input(&inner.name)) value=(item.key) placeholder="Key" aria-label={ "Key of " (inner.label) }; }
                    .content { (self.any(&inner, &item.draft)) }
                    @if !node.is_locked {
                        .tools {
                            @if !is_map && *at > 0 { (tool(Op::Up, "↑", "Move up")) }
                            @if !is_map && at + 1 < items.len() { (tool(Op::Down, "↓", "Move down")) }
                            (tool(Op::Remove, "×", "Remove"))
                        }
                    }
                }
            }
            .more {
                @if !node.is_locked { (button(Op::Add, &node.name, &node.name, "Add", &format!("Add to {}", node.label))) }
                @if drawn.len() < items.len() {
                    @let text = format!("Show all {}", items.len());
                    (button(Op::ShowAll, &node.name, &node.name, &text, &format!("{text} {}", node.label)))
                }
            }
        }
    }

    /// It always offers the value that it has, so that leaving it alone changes nothing.
    fn select(
        &self,
        node: &Node,
        value: &str,
        options: &[(String, String)],
        redraws: bool,
    ) -> Markup {
        html! {
            select id=(node.name) name=(node.name) aria-describedby={ "notes." (node.name) } aria-invalid=[self.has_error(node).then_some("true")]
                data-op=[redraws.then(|| Op::Refresh.on(&node.name))] {
                @if node.is_optional || value.is_empty() { option value="" { "—" } }
                @if !value.is_empty() && options.iter().all(|(key, _)| key != value) { option value=(value) selected { (value) } }
                @for (key, label) in options { option value=(key) selected[key == value] { (label) } }
            }
        }
    }

    fn variants(&self, node: &Node, all: &EnumType, name: &str) -> Markup {
        if node.is_locked {
            return html! { .value { @if let Some(variant) = all.variant(name) { span.tag { (variant.label()) } } @else { (nothing()) } } };
        }
        let options = Vec::from_iter(
            all.variants().iter().map(|one| (one.name().to_owned(), one.label().to_owned())),
        );
        let has_data = all.variants().iter().any(|one| one.content().is_some());
        html! {
            .line {
                (self.select(node, name, &options, has_data))
                @if has_data { noscript { (button(Op::Refresh, &node.name, &node.name, "Change", &format!("Change {}", node.label))) } }
            }
            @if let Some(help) = all.variant(name).and_then(|one| one.help()) { p.help { (help) } }
        }
    }

    fn fixed(&self, node: &Node, ty: &Type, text: &str) -> Markup {
        let target =
            node.link_target().and_then(|target| Some((target, KeyValue::parse(target, text)?)));
        html! {
            .value {
                @match (ty.kind(), target) {
                    _ if text.is_empty() => (nothing()),
                    (_, Some((target, key))) => (self.labels.link(target, &key)),
                    (Kind::Uid(_), _) => (self.labels.uid(text)),
                    (Kind::Boolean, _) => (if text == "true" { "Yes" } else { "No" }),
                    _ => { (text) @if let Some(units) = ty.units() { " " span.muted { (units.to_string()) } } },
                }
            }
        }
    }

    /// A browser drops a line break that starts a text area.
    fn area(&self, node: &Node, text: &str, class: &str) -> Markup {
        html! {
            textarea class=(class) id=(node.name) name=(node.name) rows=(text.lines().count().clamp(if class == "json" { 1 } else { 3 }, 16))
                aria-describedby={ "notes." (node.name) } aria-invalid=[self.has_error(node).then_some("true")] { "\n" (text) }
        }
    }

    fn input(&self, node: &Node, ty: &Type, text: &str) -> Markup {
        let options = |all: &[(&str, &str)]| {
            Vec::from_iter(all.iter().map(|(key, label)| (key.to_string(), label.to_string())))
        };
        let hint = ty
            .units()
            .map(ToString::to_string)
            .or(is_date(ty).then(|| self.form.filler.zone.name().to_owned()));
        match (ty.kind(), node.link_target()) {
            (_, Some(target)) if target.is_static() => {
                let rows = target.static_records();
                let rows = rows.iter().filter_map(|row| Some((key_text(target, &row.id()?), row)));
                self.select(
                    node,
                    text,
                    &Vec::from_iter(
                        rows.map(|(key, row)| (key.clone(), row.label_text().unwrap_or(key))),
                    ),
                    false,
                )
            }
            (_, Some(target)) if !text.contains('\n') => self.picker(node, target, text),
            (Kind::Boolean, _) if node.is_optional || !["true", "false"].contains(&text) => {
                self.select(node, text, &options(&[("true", "Yes"), ("false", "No")]), false)
            }
            (Kind::Boolean, _) => html! {
                input type="hidden" name=(node.name) value="false";
                input type="checkbox" id=(node.name) name=(node.name) value="true" checked[text == "true"] aria-describedby={ "notes." (node.name) };
            },
            _ if is_long(node, text) => self.area(node, text, "prose"),
            _ => html! {
                .line {
                    // The browser's own types of input would round numbers and trim text.
                    input.short[is_number(ty)].date[is_date(ty)] id=(node.name) name=(node.name) value=(text) autocomplete="off"
                        spellcheck=[(!is_text(ty)).then_some("false")] placeholder=[is_date(ty).then_some("YYYY-MM-DD HH:MM")]
                        aria-required=[is_required(node).then_some("true")] aria-invalid=[self.has_error(node).then_some("true")]
                        aria-describedby={ "notes." (node.name) @if hint.is_some() { " hint." (node.name) } };
                    @if let Some(hint) = hint { span.muted id={ "hint." (node.name) } title=[ty.units().map(|_| "You can type another unit after the number")] { (hint) } }
                    @if matches!(ty.kind(), Kind::Uid(_)) && !text.is_empty() { (self.labels.uid(text)) }
                }
            },
        }
    }

    fn picker(&self, node: &Node, target: &CollectionInfo, text: &str) -> Markup {
        let (key, inputs) =
            (KeyValue::parse(target, text).filter(|_| !text.is_empty()), Inputs::of(&node.name));
        let known = key.as_ref().and_then(|key| self.labels.get(target, key));
        let label = known
            .map(str::to_owned)
            .or(key.as_ref().map(|key| unlabelled(target, key)))
            .unwrap_or(text.to_owned());
        let (label, search) =
            (as_posted(&label).replace('\n', " "), self.form.unresolved.get(&node.name));
        let address = key
            .zip(self.labels.call.within(target))
            .filter(|_| known.is_some())
            .map(|(key, within)| within.url_of("edit", &key));
        html! {
            .line.picker data-op=(Op::Choices.on(&node.name)) {
                input type="hidden" name=(node.name) value=(text);
                input type="hidden" name=(inputs.shown) value=(label);
                input id=(node.name) name=(inputs.typed) value=(search.map_or(&label, |search| &search.typed)) autocomplete="off"
                    placeholder={ "Search " (target.label()) } aria-describedby={ "notes." (node.name) }
                    aria-required=[is_required(node).then_some("true")] aria-invalid=[self.has_error(node).then_some("true")];
                @if let Some(address) = address { a href=(address) aria-label={ "Open " (label) } { "Open" } }
            }
            @match search.map(|search| &search.choices[..]) {
                None => {},
                Some([]) => p.error { "Nothing that this can link to has that name." },
                Some(choices) => select name=(inputs.picked) aria-label={ "Matches for " (node.label) } {
                    option value="" { "Choose one of the matches" }
                    @for choice in choices { option value=(choice.key) { (choice.label) " (" (choice.key) ")" } }
                },
            }
        }
    }
}
