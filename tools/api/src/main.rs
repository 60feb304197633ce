//! `acms-api JSON` lists a library's public items, from rustdoc's JSON. `acms-api JSON LIST` fails if a
//! program written against the items in LIST could stop compiling.

use std::collections::BTreeSet;

use anyhow::{Result, bail, ensure};

fn items(json: &str) -> Result<BTreeSet<String>> {
    let builder = public_api::Builder::from_rustdoc_json(json).omit_blanket_impls(true);
    Ok(builder.build()?.items().map(ToString::to_string).collect())
}

/// The type or trait to which an item adds a variant, a field or a method that must be written.
fn extended(item: &str) -> Option<[String; 2]> {
    let rest = item.trim_start_matches("#[non_exhaustive] ").strip_prefix("pub ")?;
    let parent = |path: &str| {
        Some(path.split(['(', ' ']).next()?.trim_end_matches(':').rsplit_once("::")?.0.to_owned())
    };
    Some(match rest.strip_prefix("fn ") {
        Some(method) => [0, 1].map(|_| format!("pub trait {}", parent(method).unwrap_or_default())),
        None => ["enum", "struct"]
            .map(|kind| format!("pub {kind} {}", parent(rest).unwrap_or_default())),
    })
}

fn breaks(released: &BTreeSet<String>, current: &BTreeSet<String>) -> Vec<String> {
    let is_closed = |item: &&String| {
        extended(item).is_some_and(|parents| parents.iter().any(|parent| released.contains(parent)))
    };
    let gone = released.difference(current).map(|item| format!("gone or changed: {item}"));
    let added = current.difference(released).filter(is_closed);
    gone.chain(added.map(|item| format!("added to what is not #[non_exhaustive]: {item}")))
        .collect()
}

fn main() -> Result<()> {
    match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [json] => items(json)?.iter().for_each(|item| println!("{item}")),
        [json, list] => {
            let released: BTreeSet<_> =
                std::fs::read_to_string(list)?.lines().map(String::from).collect();
            let breaks = breaks(&released, &items(json)?);
            ensure!(breaks.is_empty() && !released.is_empty(), "{list}:\n{}", breaks.join("\n"));
            println!("{list}: all {} items are kept", released.len());
        }
        _ => bail!("usage: acms-api JSON [LIST]"),
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn removals_and_additions_to_closed_types_are_breaks() {
        let released = [
            "pub enum a::Closed",
            "#[non_exhaustive] pub enum a::Open",
            "pub struct a::S",
            "pub fn a::f()",
        ];
        let count = |extra: &str, kept: usize| {
            let current = released[..kept].iter().chain([&extra]).map(|item| item.to_string());
            breaks(&released.map(String::from).into(), &current.collect()).len()
        };
        assert_eq!(
            ["pub a::Open::New", "pub fn a::S::new()", "pub const a::S::N: u8"]
                .map(|new| count(new, 4)),
            [0; 3]
        );
        assert_eq!(
            ["pub a::Closed::New(a::S)", "pub a::S::field: a::Open"].map(|new| count(new, 4)),
            [1; 2]
        );
        assert_eq!(count("pub fn a::f(u8)", 3), 1);
    }
}
