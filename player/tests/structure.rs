//! The rules of docs/architecture.md for the modules of the player and the scheduler.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// Each file's text by its module's path, such as `plan::cost`. The library's root is left out.
fn modules(directory: &Path, prefix: &str, found: &mut BTreeMap<String, String>) {
    for path in fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        if path.is_dir() {
            modules(&path, &format!("{prefix}{name}::"), found);
        } else if !["lib", "main"].contains(&name) {
            let module = format!("{prefix}{name}").trim_end_matches("::mod").to_owned();
            found.insert(module, fs::read_to_string(&path).unwrap());
        }
    }
}

fn player() -> BTreeMap<String, String> {
    modules_of("player")
}

fn modules_of(folder: &str) -> BTreeMap<String, String> {
    let (workspace, mut found) =
        (Path::new(env!("CARGO_MANIFEST_DIR")).join(".."), BTreeMap::new());
    modules(&workspace.join(folder).join("src"), "", &mut found);
    assert!(found.len() > 40);
    found.retain(|module, _| module != "playback::model" && !module.ends_with("::tests"));
    found
}

/// The modules that `module` names, outside its comments and its own tests.
fn imports(module: &str, all: &BTreeMap<String, String>) -> BTreeSet<String> {
    let code = all[module].split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code = code.split("#[cfg(test)]\npub(super) mod tests {").next().unwrap();
    let code =
        code.lines().filter(|line| !line.trim().starts_with("//")).collect::<Vec<_>>().join("\n");
    let parent = module.rsplit_once("::").map_or("", |(parent, _)| parent);
    let paths = code.split(|c: char| !(c.is_alphanumeric() || "_:".contains(c)));
    let named = paths.filter_map(|path| match path.split_once("::")? {
        ("crate", rest) => Some(rest.to_owned()),
        ("super", rest) => Some(format!("{parent}::{rest}")),
        (child, _) => {
            all.contains_key(&format!("{module}::{child}")).then(|| format!("{module}::{path}"))
        }
    });
    let holder = |path: String| {
        all.keys()
            .filter(|known| format!("{path}::").starts_with(&format!("{known}::")))
            .max_by_key(|known| known.len())
    };
    named.filter_map(holder).filter(|&other| other != module).cloned().collect()
}

#[test]
fn no_module_of_the_player_imports_itself_through_others() {
    let all = player();
    assert_no_circle(all.keys().map(|module| (module.clone(), imports(module, &all))).collect());
}

#[test]
fn no_folder_of_the_scheduler_does() {
    let (all, mut uses) = (modules_of("scheduler"), BTreeMap::<_, BTreeSet<_>>::new());
    let folder = |module: &String| module.split("::").next().unwrap().to_owned();
    for module in all.keys() {
        let used = imports(module, &all);
        let others = used.iter().map(folder).filter(|other| *other != folder(module));
        uses.entry(folder(module)).or_default().extend(others);
    }
    assert_no_circle(uses);
}

#[test]
fn the_schedulers_guards_and_policies_know_nothing_of_each_other() {
    let all = modules_of("scheduler");
    for (one, other) in [("guards", "policy"), ("policy", "guards")] {
        let its = all.keys().filter(|module| module.starts_with(one));
        let used: Vec<_> = its.flat_map(|module| imports(module, &all)).collect();
        assert!(!used.is_empty() && !used.iter().any(|it| it.starts_with(other)), "{used:?}");
    }
}

fn assert_no_circle(mut left: BTreeMap<String, BTreeSet<String>>) {
    while let Some(leaf) = left
        .iter()
        .find(|(_, uses)| uses.iter().all(|used| !left.contains_key(used)))
        .map(|(leaf, _)| leaf.clone())
    {
        left.remove(&leaf);
    }
    assert!(left.is_empty(), "these are in a circle, or use one: {:?}", left.keys());
}

#[test]
fn each_folder_uses_only_those_declared_before_it() {
    let (all, root) = (player(), include_str!("../src/lib.rs"));
    let place =
        |module: &str| root.find(&format!("mod {};", module.split("::").next().unwrap())).unwrap();
    for module in all.keys() {
        for used in imports(module, &all) {
            assert!(place(&used) <= place(module), "{module} uses {used}");
        }
    }
}

#[test]
fn only_source_names_mpeg() {
    for (module, text) in player().into_iter().filter(|(module, _)| !module.starts_with("source")) {
        // Y4M's signature names no codec.
        assert!(!text.replace("YUV4MPEG2", "").to_lowercase().contains("mpeg"), "{module}");
    }
}

#[test]
fn playback_plan_the_wall_and_decoding_have_no_threads_clock_or_io() {
    let is_pure = |module: &str| {
        ["playback", "plan", "wall", "pipeline::decode_machine"]
            .iter()
            .any(|it| format!("{module}::").starts_with(&format!("{it}::")))
    };
    for (module, text) in player().into_iter().filter(|(module, _)| is_pure(module)) {
        for impure in [
            "std::thread",
            "std::sync",
            "std::io",
            "std::fs",
            "Time::now",
            "cpu_time",
            "say(",
            "Source",
        ] {
            assert!(!text.contains(impure), "{module} has {impure}");
        }
    }
}
