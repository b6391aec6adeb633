// SPDX-License-Identifier: GPL-2.0

//! Tables, for a terminal or in reStructuredText's simple form.

use std::fmt;

#[derive(Debug)]
pub struct Table {
    headings: Vec<String>,
    /// How many columns, from the left, hold text; the rest hold numbers.
    text_columns: usize,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new<'a>(text: &[&'a str], numbers: impl IntoIterator<Item = &'a str>) -> Self {
        let headings = text.iter().copied().chain(numbers);
        Self {
            headings: headings.map(str::to_owned).collect(),
            text_columns: text.len(),
            rows: Vec::new(),
        }
    }

    pub fn push(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().collect());
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    fn line(&self, cells: &[String], widths: &[usize]) -> String {
        let padded = cells.iter().zip(widths).enumerate();
        let padded = padded.map(|(column, (cell, &width))| {
            if column < self.text_columns {
                format!("{cell:<width$}")
            } else {
                format!("{cell:>width$}")
            }
        });
        padded.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    }

    fn widths(&self) -> Vec<usize> {
        let mut widths = vec![2; self.headings.len()];
        for row in self.rows.iter().chain([&self.headings]) {
            for (width, cell) in widths.iter_mut().zip(row) {
                *width = cell.chars().count().max(*width);
            }
        }
        widths
    }

    /// A cell that repeats the one above it is left empty, as reStructuredText's `..` is.
    fn rows_with(&self, ditto: &str) -> Vec<Vec<String>> {
        let mut rows = self.rows.clone();
        for (above, row) in self.rows.iter().zip(rows.iter_mut().skip(1)) {
            if self.text_columns > 1 && row[0] == above[0] {
                ditto.clone_into(&mut row[0]);
            }
        }
        rows
    }

    pub fn to_rst(&self) -> String {
        let widths = self.widths();
        let rule: Vec<String> = widths.iter().map(|&width| "=".repeat(width)).collect();
        let (top, rows) = ([&rule, &self.headings, &rule], self.rows_with(".."));
        let lines = top.into_iter().chain(&rows).chain([&rule]);
        lines
            .map(|cells| self.line(cells, &widths) + "\n")
            .collect()
    }
}

impl<Row: IntoIterator<Item = String>> Extend<Row> for Table {
    fn extend<Rows: IntoIterator<Item = Row>>(&mut self, rows: Rows) {
        rows.into_iter().for_each(|row| self.push(row));
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widths = self.widths();
        let width = widths.iter().map(|width| width + 2).sum::<usize>() - 2;
        writeln!(f, "{}", self.line(&self.headings, &widths))?;
        writeln!(f, "{}", "─".repeat(width))?;
        let rows = self.rows_with("");
        (rows.iter()).try_for_each(|cells| writeln!(f, "{}", self.line(cells, &widths)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_goes_left_and_numbers_right_by_characters() {
        let mut table = Table::new(&["Name"], ["µs"]);
        table.push(["xz".into(), "1.5×".into()]);
        let expected = "====  ====\nName    µs\n====  ====\nxz    1.5×\n====  ====\n";
        assert_eq!(table.to_rst(), expected);
        assert_eq!(table.to_string(), "Name    µs\n──────────\nxz    1.5×\n");
    }
}
