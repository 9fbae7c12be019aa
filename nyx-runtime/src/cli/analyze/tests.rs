//! Reports on a user's own model, which is awkward in every way that a model can be.

use super::*;
use crate::error::ErrorKind;
use crate::parameters::AnyModel;
use crate::render::File;
use crate::{Builder, Effect, Model, Study, Threat, agent, params};

const HOSTILE: &str = "=</svg></script><img src=x>&\"'\u{7}";

params! {
    /// About <img src=x> & `more.
    Awkward {
        /// Help with </dd><img src=x>.
        push: usize = 3 in 0..=99,
        /// The most that the adversary pushes.
        most: usize = 9 in 0..=99,
        /// The height from which it no longer comes down.
        edge: usize = 6 in 0..=999,
        /// The height at which its code panics.
        breaks_at: usize = 999 in 0..=999,
        /// Whether it has a study.
        studied: bool = false,
    }
}

agent! {
    Slope {
        params { edge: usize, breaks_at: usize }
        state { height: usize }
        potential { self.height }
        watch { unknown = f64::NAN, vast = 1e300 }
        task main {
            assert!(self.height < self.breaks_at, "{HOSTILE}");
            self.height -= usize::from((1..self.edge).contains(&self.height));
        }
    }
}

impl Model for Awkward {
    fn wire(&self, system: &mut Builder) -> Result<(), Error> {
        let slope = system.add(HOSTILE, Slope::new(self.edge, self.breaks_at));
        let push = move |[by]: [usize; 1]| Effect::edit(slope, move |slope| slope.height += by);
        system.shock(push([self.push]), 10..11);
        system.threat(Threat::new("push", [("by", 0..=self.most)], push));
        Ok(())
    }

    fn study(&self) -> Study {
        match self.studied {
            true => Study::new().shock("push=0..9").load("edge=4..8").remedy(HOSTILE, ["edge=99"]),
            false => Study::new(),
        }
    }
}

fn analyzed(model: impl Model) -> (Report, Subject) {
    let subject = Subject::new("nyx", AnyModel::new(model));
    let found = investigate(&subject, &CanvasOptions::default(), &Progress::default(), |_| Ok(()));
    (Report::new(found.unwrap(), &subject, Path::new(""), Vec::new()), subject)
}

fn page(report: &Report, subject: &Subject) -> String {
    report.files(subject).pop().unwrap().contents
}

#[test]
fn hostile_names_stay_text_in_every_file() {
    let (report, subject) = analyzed(Awkward { studied: true, ..Awkward::default() });
    assert_eq!(report.json(&subject)["omitted"], serde_json::json!({}));
    let files: Vec<File> = report.files(&subject);
    let pictures = files.iter().filter(|file| file.name.ends_with(".svg"));
    assert_eq!(pictures.clone().count(), 7);
    for File { name, contents } in pictures {
        let picture = roxmltree::Document::parse(contents).expect(name);
        assert!(!picture.descendants().any(|node| node.has_tag_name("img")), "{name}");
    }
    let page: String = page(&report, &subject);
    assert!(page.contains("=&lt;/svg&gt;&lt;/script&gt;&lt;img src=x&gt;&amp;"));
    assert!(!page.contains("<img") && !page.contains('\u{7}'));
    assert_eq!(page.matches("</script>").count(), 1);
}

#[test]
fn the_headline_weighs_all_the_evidence() {
    let base = Awkward::default;
    let cases: [(Awkward, &str, bool); 4] = [
        (Awkward { push: 7, ..base() }, "It does not recover.", false),
        (base(), "Some shocks leave it down for good.", false),
        (
            Awkward { most: 5, ..base() },
            "It recovers from every shock that its adversary allows.",
            true,
        ),
        // The proof holds, but the study goes beyond the adversary.
        (
            Awkward { most: 5, studied: true, ..base() },
            "Some shocks leave it down for good.",
            false,
        ),
    ];
    for (model, headline, recovers) in cases {
        let (report, subject) = analyzed(model);
        assert!(page(&report, &subject).contains(&format!("<h1>{headline}</h1>")), "{headline}");
        assert_eq!(report.shows_recovery(), recovers, "{headline}");
    }
}

#[test]
fn what_does_not_apply_says_why() {
    let (report, subject) = analyzed(Awkward { most: 5, ..Awkward::default() });
    let (json, page) = (report.json(&subject), page(&report, &subject));
    assert!(json["tipping"].is_null() && report.found.error().is_none());
    assert!(json["omitted"]["tipping"].as_str().unwrap().contains("Study::shock"));
    assert!(page.contains("the model names no remedy") && page.contains("None was found"));
}

#[test]
fn a_panic_in_one_analysis_does_not_lose_the_report() {
    let (report, subject) = analyzed(Awkward { edge: 99, breaks_at: 8, ..Awkward::default() });
    assert_eq!(report.found.error().map(Error::kind), Some(ErrorKind::Panic));
    let page: String = page(&report, &subject);
    assert!(page.contains("This analysis failed") && page.contains("A safe shock"));
    assert!(!page.contains("<img") && !report.shows_recovery());
}

params! {
    Lucky {
        /// The chance in each step that it gets up.
        rises: f64 = 0.002,
    }
}

agent! {
    Coin {
        params { rises: f64, slips: f64 }
        state { is_down: bool }
        potential { self.is_down }
        task main { self.is_down ^= chance(if self.is_down { self.rises } else { self.slips }); }
    }
}

impl Model for Lucky {
    fn wire(&self, system: &mut Builder) -> Result<(), Error> {
        let coin = system.add("coin", Coin::new(self.rises, 0.0));
        let push = move |[]: [usize; 0]| Effect::edit(coin, |coin| coin.is_down = true);
        system.threat(Threat::new("push", [], push)).shock(Effect::none(), 10..11);
        Ok(())
    }

    fn study(&self) -> Study {
        Study::new().runs(20)
    }
}

fn headline(model: impl Model) -> (String, bool) {
    let (report, subject) = analyzed(model);
    let page = page(&report, &subject);
    (
        page.split(['<', '>']).skip_while(|part| *part != "h1").nth(1).unwrap().to_owned(),
        report.shows_recovery(),
    )
}

#[test]
fn a_proof_overrules_a_sampled_failure() {
    assert_eq!(headline(Lucky::default()), ("It recovers, sometimes slowly.".to_owned(), true));
    let (text, recovers) = headline(Lucky::default().rises(1e-9));
    assert!(text.contains("far too long") && !recovers, "{text}");
}

params! { Slipping {} }

impl Model for Slipping {
    fn wire(&self, system: &mut Builder) -> Result<(), Error> {
        system.add("coin", Coin::new(1e-9, 2e-6));
        Ok(())
    }
}

#[test]
fn the_headline_heeds_the_lifetime() {
    assert_eq!(headline(Slipping {}), ("Chance alone tips it over.".to_owned(), false));
}
