//! The source can be read in one direction: no file imports in a circle, and no module imports a later one.
//!
//! A file imports whatever it names, be it in a `use` or by a path, from the file that defines it. Lines of `mod`,
//! re-exports and unit tests do not count.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// Such as `["crate", "scheme", "Mapper"]`.
type Segments = Vec<String>;

#[derive(Default)]
struct Module {
    file: String,
    parent: usize,
    children: BTreeMap<String, usize>,
    defined: BTreeSet<String>,
    /// What each `use` brings in, by its name here. That of a glob is `*`.
    in_scope: Vec<(String, Segments)>,
    named: Vec<Segments>,
}

/// All modules in the order of their `mod` lines, so each is followed by those inside it.
#[derive(Default)]
struct Crate(Vec<Module>);

/// Appends the paths in `tokens`, with the groups of a `use` spelled out.
fn collect_paths(tokens: impl IntoIterator<Item = TokenTree>, prefix: &[String], paths: &mut Vec<Segments>) {
    let mut punctuation = String::new();
    for token in tokens {
        let goes_on = punctuation == "::";
        match &token {
            TokenTree::Punct(star) if goes_on && star.as_char() == '*' => paths.last_mut().unwrap().push("*".into()),
            TokenTree::Punct(mark) => {
                punctuation.push(mark.as_char());
                continue;
            }
            TokenTree::Ident(name) if goes_on => paths.last_mut().unwrap().push(name.to_string()),
            TokenTree::Ident(name) if punctuation != "." => paths.push([prefix, &[name.to_string()]].concat()),
            TokenTree::Group(group) if goes_on => collect_paths(group.stream(), &paths.pop().unwrap(), paths),
            TokenTree::Group(group) => collect_paths(group.stream(), &[], paths),
            _ => {}
        }
        punctuation.clear();
    }
}

fn items(text: &str) -> Vec<Vec<TokenTree>> {
    let mut items = vec![Vec::new()];
    for token in text.parse::<TokenStream>().unwrap() {
        let is_last = match &token {
            TokenTree::Group(group) => group.delimiter() == Delimiter::Brace,
            other => other.to_string() == ";",
        };
        items.last_mut().unwrap().push(token);
        if is_last {
            items.push(Vec::new());
        }
    }
    items
}

impl Crate {
    fn read(&mut self, root: &Path, file: String, parent: usize) -> usize {
        const KEYWORDS: [&str; 11] =
            ["pub", "use", "mod", "struct", "enum", "trait", "type", "fn", "const", "static", "macro_rules"];
        let here = self.0.len();
        self.0.push(Module { file: file.clone(), parent, ..Module::default() });
        for item in items(&std::fs::read_to_string(root.join(&file)).unwrap()) {
            let texts: Vec<String> = item.iter().map(|token| token.to_string().replace(' ', "")).collect();
            if texts.iter().any(|text| text.starts_with("[cfg(") && text.contains("(test")) {
                continue;
            }
            let words: Vec<&String> = texts.iter().filter(|text| text.starts_with(char::is_alphabetic)).collect();
            let (keywords, rest) =
                words.split_at(words.iter().take_while(|word| KEYWORDS.contains(&&word[..])).count());
            let mut paths = Vec::new();
            match keywords.last().map(|keyword| &keyword[..]) {
                Some("mod") if texts.last().unwrap() == ";" => {
                    let folder = file.trim_end_matches("lib.rs").trim_end_matches("mod.rs").replace(".rs", "/");
                    let names = [".rs", "/mod.rs"].map(|end| format!("{folder}{}{end}", rest[0]));
                    let child = self.read(root, names.into_iter().find(|name| root.join(name).exists()).unwrap(), here);
                    self.0[here].children.insert(rest[0].clone(), child);
                }
                Some("use") => {
                    let start = texts.iter().position(|text| text == "use").unwrap() + 1;
                    collect_paths(item.into_iter().skip(start), &[], &mut paths);
                    self.0[here].add_use(paths, keywords[0] == "pub");
                }
                keyword => {
                    collect_paths(item, &[], &mut paths);
                    self.0[here].named.extend(paths);
                    self.0[here].defined.extend(keyword.map(|_| rest.first().map_or("_".into(), |&name| name.clone())));
                }
            }
        }
        here
    }

    /// The module that defines what a path stands for in `module`. `open` holds the lookups under way, lest globs loop.
    fn resolve(&self, module: usize, path: &[String], open: &mut Vec<(usize, String)>) -> Option<usize> {
        let (name, rest) = path.split_first()?;
        let here = &self.0[module];
        let known = [("crate", 0), ("self", module), ("super", here.parent)].into_iter().find(|known| known.0 == name);
        let inner = known.map(|known| known.1).or(here.children.get(name).copied());
        // A function may share its name with a module.
        if let Some(inner) = inner.filter(|_| !rest.is_empty()) {
            return self.resolve(inner, rest, open);
        }
        if here.defined.contains(name) {
            return Some(module);
        }
        if open.contains(&(module, name.clone())) {
            return None;
        }
        open.push((module, name.clone()));
        let is_listed = here.in_scope.iter().any(|(alias, _)| alias == name);
        let mut sources = here.in_scope.iter().filter(|(alias, _)| alias == if is_listed { name } else { "*" });
        let found = sources.find_map(|(_, source)| {
            let whole = if is_listed { [source, rest].concat() } else { [&source[..source.len() - 1], path].concat() };
            self.resolve(module, &whole, open)
        });
        open.pop();
        found
    }

    /// The names that one file takes from another.
    fn imports(&self) -> BTreeMap<(usize, usize), BTreeSet<&str>> {
        let mut imports = BTreeMap::<_, BTreeSet<_>>::new();
        for (from, module) in self.0.iter().enumerate() {
            for path in module.named.iter().collect::<BTreeSet<_>>() {
                if let Some(to) = self.resolve(from, path, &mut Vec::new()).filter(|&to| to != from) {
                    let name = path.iter().find(|name| self.0[to].defined.contains(*name)).or(path.last()).unwrap();
                    imports.entry((from, to)).or_default().insert(&name[..]);
                }
            }
        }
        imports
    }

    fn top_level(&self, module: usize) -> usize {
        if self.0[module].parent == 0 { module } else { self.top_level(self.0[module].parent) }
    }
}

impl Module {
    fn add_use(&mut self, paths: Vec<Segments>, is_reexport: bool) {
        let mut paths = paths.into_iter();
        while let Some(mut path) = paths.next() {
            path.pop_if(|last| last == "self");
            if path.last().unwrap() == "as" {
                self.in_scope.last_mut().unwrap().0 = paths.next().unwrap().pop().unwrap();
                continue;
            }
            self.named.extend((!is_reexport).then(|| path.clone()));
            self.in_scope.push((path.last().unwrap().clone(), path));
        }
    }
}

/// A line for each import that points to a later module of the top level, or else lies on a circle.
fn faults(root: &Path) -> Vec<String> {
    let mut source = Crate::default();
    source.read(root, "lib.rs".into(), 0);
    let imports = source.imports();
    let points_up = |from, to| source.top_level(to) > source.top_level(from);
    let reaches = |start: usize, goal: usize| {
        let mut seen = BTreeSet::from([start]);
        let mut waiting = vec![start];
        while let Some(from) = waiting.pop() {
            let next = imports.range((from, 0)..(from + 1, 0)).map(|(&(_, to), _)| to);
            waiting.extend(next.filter(|&to| !points_up(from, to) && seen.insert(to)));
        }
        seen.contains(&goal)
    };
    let fault = |(&(from, to), names): (&(usize, usize), &BTreeSet<&str>)| {
        let kind = if points_up(from, to) { "later module" } else { reaches(to, from).then_some("circle")? };
        let names = Vec::from_iter(names.iter().copied()).join(", ");
        Some(format!("{kind}: {} takes from {}: {names}", source.0[from].file, source.0[to].file))
    };
    imports.iter().filter_map(fault).collect()
}

#[test]
fn the_source_imports_in_one_direction() {
    let faults = faults(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn imports_are_followed_through_reexports_globs_and_paths() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("low")).unwrap();
    for (file, text) in [
        ("lib.rs", "mod low; mod high; pub use high::Top as Peak;"),
        ("high.rs", "use crate::low::{self, A}; pub struct Top(A, low::B);"),
        ("low/mod.rs", "mod a; mod b; mod c; pub use a::*; pub use self::{b::B, c::c}; #[cfg(test)] use crate::Peak;"),
        ("low/a.rs", "use super::*; pub struct A(B);"),
        ("low/b.rs", "pub struct B; impl B { fn new() { super::c(); } }"),
        ("low/c.rs", "use super::A; pub const fn c() -> crate::Peak {}"),
    ] {
        std::fs::write(folder.path().join(file), text).unwrap();
    }
    let expected = [
        "circle: low/a.rs takes from low/b.rs: B",
        "circle: low/b.rs takes from low/c.rs: c",
        "circle: low/c.rs takes from low/a.rs: A",
        "later module: low/c.rs takes from high.rs: Peak",
    ];
    assert_eq!(faults(folder.path()), expected);
}
