//! Where a model leaves its shock open, a report is about its weakest point.

use crate::analysis::progress::Progress;
use crate::analysis::weakest::Survey;
use crate::error::Error;
use crate::render::report::Weakest;
use crate::render::subject::Subject;

/// `asked` with its weakest point as its own shock, and the survey that found that.
pub(super) fn at_weakest(
    asked: &Subject,
    progress: &Progress,
) -> Result<(Subject, Option<Weakest>), Error> {
    let Some(survey) = Survey::of(&asked.setup(progress))?.filter(|it| !it.is_unhealthy()) else {
        return Ok((asked.clone(), None));
    };
    let point = &survey.points[0];
    let mut subject = Subject { model: point.settings.apply(&asked.model)?, ..asked.clone() };
    // Its own shock is made harder if it must be, to show the failure.
    if let (Some(least), Some((name, _))) = (survey.tips_at(point), survey.settings(point).0.last())
    {
        let index = subject.model.find(name)?;
        if subject.model.get(index).number() < least.number() {
            subject.model.put(index, &least)?;
        }
    }
    let (before, after) = (asked.model.system()?, subject.model.system()?);
    subject
        .notes
        .retain(|note| after.plan.caveats.contains(note) || !before.plan.caveats.contains(note));
    Ok((subject, Some(Weakest { survey, asked: asked.clone() })))
}
