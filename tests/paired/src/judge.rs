// SPDX-License-Identifier: GPL-2.0

//! Takes a scenario to the edge of what stock survives, and tells a fault from chance.

use std::fmt::{self, Display, Formatter};

use anyhow::Result;

use crate::play::{Loss, Side};
use crate::running::Fate;
use crate::scenario::{MIB, Scenario, Step, name};

/// Repeats go on until FlashVM has lost a program so often, or has lost none so often.
const ENOUGH: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Survived,
    /// Stock lost a program in a repeat, so the scenario is over the edge, or on it.
    StockLosesToo,
    /// Stock got by only with more in swap than `memory.swap.max` allows.
    StockBreaksLimit,
    /// FlashVM did worse than stock, but too seldom to rule chance out.
    Seldom,
    Failed,
}

/// How often one side has lost a program.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Record {
    lost: u32,
    runs: u32,
    last_fate: Option<Fate>,
}

impl Record {
    fn add(&mut self, losses: &[Loss]) {
        self.runs += 1;
        self.lost += u32::from(!losses.is_empty());
        self.last_fate = losses.first().map(|loss| loss.fate).or(self.last_fate);
    }
}

#[derive(Debug)]
pub struct Judgement {
    pub verdict: Verdict,
    /// Whether the last program grew until stock lost one.
    pub found_edge: bool,
    first: Option<Loss>,
    ours: Record,
    stock: Record,
}

/// Leaves `scenario` as it was last played.
pub fn judge(
    scenario: &mut Scenario,
    mut play: impl FnMut(&Scenario, Side) -> Result<Vec<Loss>>,
) -> Result<Judgement> {
    let probed = play(scenario, Side::Probe)?;
    let found_edge = cut_to_stock(scenario, &probed);

    let (mut ours, mut stock) = (Record::default(), Record::default());
    let losses = play(scenario, Side::FlashVm)?;
    ours.add(&losses);
    let first = losses.first().copied();
    let verdict = match first {
        None => Verdict::Survived,
        Some(loss) => loop {
            scenario.steps.truncate(loss.step + 1);
            // Each side runs twice in a row. What a run leaves behind, such as a huge page on a
            // CPU's free list, can alternate, and would otherwise always favour one side.
            if matches!((ours.runs + stock.runs) % 4, 0 | 3) {
                ours.add(&play(scenario, Side::FlashVm)?);
            } else {
                let losses = play(scenario, Side::Stock)?;
                if losses.iter().any(|loss| loss.fate == Fate::PastSwapMax) {
                    break Verdict::StockBreaksLimit;
                }
                stock.add(&losses);
            }
            // A kill on stock is no excuse for a freeze.
            let is_stuck = |record: Record| record.last_fate == Some(Fate::Stuck);
            if stock.lost > 0 && (is_stuck(stock) || !is_stuck(ours)) {
                break Verdict::StockLosesToo;
            } else if ours.lost == ENOUGH {
                break Verdict::Failed;
            } else if ours.runs - ours.lost == ENOUGH {
                break Verdict::Seldom;
            }
        },
    };
    Ok(Judgement {
        verdict,
        found_edge,
        first,
        ours,
        stock,
    })
}

/// Makes it a scenario in which stock loses nobody, so that its choice of victim does not matter.
/// Each victim ends before its step, and the last program stops short of the first loss. Returns
/// whether there was one.
fn cut_to_stock(scenario: &mut Scenario, losses: &[Loss]) -> bool {
    let mut found_edge = false;
    for loss in losses.iter().rev() {
        if let Step::Grow(pages) = &mut scenario.steps[loss.step] {
            // Where stock's own kill comes varies by about this much.
            *pages = loss.grown.saturating_sub(MIB / 2 + loss.grown / 16);
            found_edge = true;
        } else {
            scenario.steps.insert(loss.step, Step::End(loss.program));
        }
    }
    found_edge
}

impl Display for Judgement {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let Some(loss) = self.first else {
            return write!(f, "all survive");
        };
        let Self { ours, stock, .. } = self;
        let verdict = match self.verdict {
            Verdict::Failed => "FAILED",
            _ => "undecided",
        };
        let fate = loss.fate;
        write!(
            f,
            "{verdict}: {} was {fate} in step {}",
            name(loss.program),
            loss.step
        )?;
        if loss.grown > 0 {
            write!(
                f,
                ", at {:.2} MiB of growth",
                loss.grown as f64 / MIB as f64
            )?;
        }
        if self.verdict == Verdict::StockBreaksLimit {
            return write!(f, "; stock swaps past memory.swap.max");
        }
        write!(
            f,
            "; FlashVM lost a program in {} of {} runs, and stock in {} of {}",
            ours.lost, ours.runs, stock.lost, stock.runs
        )?;
        stock
            .last_fate
            .map_or(Ok(()), |fate| write!(f, ", which was {fate}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draw::draw;

    fn loss(step: usize, program: usize, grown: usize) -> Loss {
        let fate = Fate::Killed;
        Loss {
            step,
            program,
            fate,
            grown,
        }
    }

    /// Each side's runs, with an `x` for one that loses a program, an `s` for one that is stuck,
    /// and a `!` for one that passes a swap limit. All must be used.
    fn verdict_of(ours: &str, stock: &str) -> Verdict {
        let (mut ours, mut stock) = (ours.chars(), stock.chars());
        let judgement = judge(&mut draw(1), |_, side| {
            let run = match side {
                Side::Probe => '.',
                Side::Stock => stock.next().unwrap(),
                Side::FlashVm => ours.next().unwrap(),
            };
            let mut loss = loss(1, 0, 0);
            loss.fate = match run {
                's' => Fate::Stuck,
                '!' => Fate::PastSwapMax,
                _ => Fate::Killed,
            };
            Ok(Vec::from_iter((run != '.').then_some(loss)))
        });
        assert_eq!((ours.next(), stock.next()), (None, None));
        judgement.unwrap().verdict
    }

    #[test]
    fn only_a_loss_that_repeats_and_that_stock_avoids_is_a_failure() {
        assert_eq!(verdict_of(".", ""), Verdict::Survived);
        assert_eq!(verdict_of("xxxx", "...."), Verdict::Failed);
        assert_eq!(verdict_of("x.xx.x", "......"), Verdict::Failed);
        assert_eq!(verdict_of("xxx", "...x"), Verdict::StockLosesToo);
        assert_eq!(verdict_of("ssss", "xxxx"), Verdict::Failed);
        assert_eq!(verdict_of("s", "xs"), Verdict::StockLosesToo);
        assert_eq!(verdict_of("x", ".!"), Verdict::StockBreaksLimit);
        assert_eq!(verdict_of("x.x...", "......"), Verdict::Seldom);
    }

    #[test]
    fn victims_end_first_and_growth_stops_short() {
        let mut scenario = draw(1);
        scenario.steps = vec![Step::Swappiness(0), Step::Swappiness(1), Step::Grow(9999)];
        let losses = [loss(1, 0, 0), loss(1, 1, 0), loss(2, 2, 8 * MIB)];
        assert!(cut_to_stock(&mut scenario, &losses));
        assert_eq!(
            format!("{:?}", scenario.steps),
            "[Swappiness(0), End(0), End(1), Swappiness(1), Grow(1792)]"
        );
    }
}
