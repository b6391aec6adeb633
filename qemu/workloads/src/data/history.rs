// SPDX-License-Identifier: GPL-2.0

//! The history of one large text file, to which each commit adds a few lines.

use fastrand::Rng;

use super::log::Log;

const SEED: u64 = 6;
const EDITS: usize = 20;
const EDIT_BYTES: usize = 200;

/// The branch `main`, as a stream for `git fast-import`.
pub fn history(file_bytes: usize, commits: usize) -> Vec<u8> {
    let mut rng = Rng::with_seed(SEED);
    let mut log = Log::new(SEED);
    let mut file = log.text(file_bytes);
    let mut stream = Vec::new();
    for commit in 0..commits {
        for _ in 0..EDITS {
            let at = rng.usize(..file.len());
            file.splice(at..at, log.text(EDIT_BYTES));
        }
        let header = format!(
            "commit refs/heads/main\n\
             committer Author <author@example.org> {} +0000\n\
             data 0\n\
             M 644 inline requests.log\n\
             data {}\n",
            1_700_000_000 + commit,
            file.len()
        );
        stream.extend_from_slice(header.as_bytes());
        stream.extend_from_slice(&file);
    }
    stream
}
