//! A ranking of remedies as bars.

use crate::analysis::sweep::remedies::{Ranking, Remedy};
use crate::render::chart::{Align, Area, Color, Drawing, Font, Sheet, WIDTH, theme};
use crate::render::words::number;

const LINE: f64 = 18.0;
/// The room for the figure at the end of a bar.
const FIGURE: f64 = 140.0;

impl Ranking {
    pub(crate) fn drawing(&self) -> Drawing {
        let mut sheet: Sheet = Sheet::new(WIDTH);
        let note: String = format!(
            "Bars show the {}. Beneath: recovery from the model's own shock and the requests lost to it, and figures with no shock.{}{}",
            self.reach_title(),
            self.footing(),
            self.already_sound().map_or("", |_| " It survives them all with no remedy.")
        );
        sheet.heading("Remedies, the best first", &note);
        let costs: Vec<(String, Vec<Option<f64>>)> = self.costs();
        for (index, remedy) in self.remedies.iter().enumerate() {
            sheet.strip(8.0);
            let name: String = format!("{}. {}", remedy.rank(), remedy.name());
            sheet.paragraph(&name, Font { bold: true, ..Font::LABEL });
            bar(&mut sheet, remedy);
            let costs = costs
                .iter()
                .filter_map(|(title, values)| Some(format!("{title} {}", number(values[index]?))));
            let costs: Vec<String> = costs.collect();
            sheet.paragraph(&format!("Time to recover: {}", remedy.recovery()), Font::NOTE);
            sheet.paragraph(&costs.join(", "), Font::NOTE);
        }
        sheet.finish()
    }
}

fn bar(sheet: &mut Sheet, remedy: &Remedy) {
    let Area { left, top, right, bottom } = sheet.strip(LINE);
    let track: Area = Area { left, top: top + 3.0, right: right - FIGURE, bottom: bottom - 3.0 };
    let share: f64 = remedy.share_survived();
    let color: Color = if share == 1.0 { theme::GOOD } else { theme::WARNING };
    sheet.rectangle(track, theme::FAINT);
    if share > 0.0 {
        sheet.rectangle(Area { right: left + share * track.width(), ..track }, color);
    }
    let figure: String = Font::LABEL.fit(&remedy.reach(), FIGURE - 6.0);
    sheet.text(&figure, (track.right + 6.0, track.middle().1), Align::Left, Font::LABEL);
}
