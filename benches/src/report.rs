//! Lays out measurements as Markdown tables. Each time has its ratio to the first in its row.

use std::time::Duration;

use crate::measure::Cost;

#[derive(Default)]
pub struct Table {
    /// A list for each row.
    ratios: Vec<Vec<f64>>,
}

impl Table {
    pub fn heading<'a>(titles: impl Iterator<Item = &'a str> + Clone) -> String {
        let rules = titles.clone().map(|_| format!("{:->16}", ":"));
        format!("{}\n{}", line("Program", titles.map(String::from)), line(&"-".repeat(14), rules))
    }

    pub fn row(&mut self, name: &str, times: &[Duration]) -> String {
        let ratios: Vec<_> = times.iter().map(|time| time.div_duration_f64(times[0])).collect();
        let cells =
            times.iter().zip(&ratios).map(|(time, ratio)| format!("{} ms {ratio:6.2}x", time.as_millis()));
        let row = line(name, cells);
        self.ratios.push(ratios);
        row
    }

    pub fn means(&self) -> String {
        let mean = |column: usize| {
            let logarithms: f64 = self.ratios.iter().map(|row| row[column].ln()).sum();
            format!("{:.2}x", (logarithms / self.ratios.len() as f64).exp())
        };
        line("Geometric mean", (0..self.ratios.first().map_or(0, Vec::len)).map(mean))
    }
}

pub fn memory_row(name: &str, costs: &[Cost]) -> String {
    line(
        name,
        costs.iter().map(|cost| format!("{} MiB, {:.1} s", cost.peak_kib / 1024, cost.time.as_secs_f64())),
    )
}

fn line(name: &str, cells: impl Iterator<Item = String>) -> String {
    cells.fold(format!("| {name:14} |"), |line, cell| format!("{line} {cell:>16} |"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mean_is_geometric() {
        let mut table = Table::default();
        table.row("a", &[10, 20].map(Duration::from_millis));
        assert!(table.row("b", &[5, 40].map(Duration::from_millis)).ends_with("40 ms   8.00x |"));
        assert!(table.means().ends_with(" 4.00x |"));
    }
}
