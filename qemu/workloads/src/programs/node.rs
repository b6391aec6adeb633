// SPDX-License-Identifier: GPL-2.0

//! Node.js runs the Acorn parser over the TypeScript compiler, and walks the tree.

use std::path::Path;

use anyhow::Result;

use crate::pins::Pins;
use crate::{Job, Mib, Workload, script};

/// The packaged one, whatever else is on the path.
const PROGRAM: &str = "/usr/bin/node";

const PARSER: &str = "/usr/share/nodejs/acorn/dist/acorn.js";
const WALKER: &str = "/usr/share/nodejs/acorn-walk/dist/walk.js";
const INPUT: &str = "/usr/share/nodejs/typescript/lib/tsc.js";

/// What Node.js reads as it starts. Not every build has all of them.
const START_UP_FILES: [&str; 7] = [
    "/etc/ssl/openssl.cnf",
    "/usr/share/nodejs/acorn/package.json",
    "/usr/share/nodejs/acorn-walk/package.json",
    "/usr/share/nodejs/cjs-module-lexer/lexer.js",
    "/usr/share/nodejs/cjs-module-lexer/dist/lexer.js",
    "/usr/share/nodejs/minimatch/dist/cjs/index.bundle.js",
    "/usr/share/nodejs/undici/undici-fetch.js",
];

/// Acorn's own command prints nothing, or the tree as JSON, which triples the footprint.
const SOURCE: &str = r#"
const [parser, walker, input] = process.argv.slice(1);
const source = require("fs").readFileSync(input, "utf8");
const tree = require(parser).parse(source, { ecmaVersion: 2022 });
const uses = new Map();
let places = 0;
require(walker).full(tree, ({ type, name = type, start, end }) => {
    uses.set(name, (uses.get(name) ?? 0) + 1);
    places = (Math.imul(places, 31) + (start ^ end)) | 0;
});
console.log(places, JSON.stringify([...uses]));
"#;

/// Left alone, V8 sizes its heap by the machine, and paces its collector by the
/// clock. The semi-space is as large as it would grow by default.
const OPTIONS: &str = "--predictable --hash-seed=1 --random-seed=1 --v8-pool-size=1 \
    --no-incremental-marking --min-semi-space-size=16 --max-semi-space-size=16 \
    --initial-old-space-size=256 --max-old-space-size=256";

pub struct Node;

impl Workload for Node {
    fn name(&self) -> &str {
        "node"
    }

    fn packages(&self) -> &[&str] {
        &["nodejs", "node-acorn", "node-typescript"]
    }

    fn footprint(&self) -> Mib {
        Mib(125)
    }

    fn build(&self) -> Result<Job> {
        let start_up_files = START_UP_FILES
            .into_iter()
            .filter(|file| Path::new(file).exists());
        let pins = [PROGRAM, PARSER, WALKER, INPUT]
            .into_iter()
            .chain(start_up_files)
            .try_fold(Pins::new()?, Pins::file)?;
        let command = format!(
            "{PROGRAM} {OPTIONS} --eval {} {PARSER} {WALKER} {INPUT}",
            script::quote(SOURCE)?
        );
        Job::checked_against_host(pins.into_vec(), script::digested(&command)?)
    }
}
