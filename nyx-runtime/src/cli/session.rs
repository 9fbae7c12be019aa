//! One command's model and flags, and the way from its result to the user.

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::flags::{Flags, Format};
use super::folder::Folder;
use super::forecast::Forecast;
use super::memory::Limit;
use super::{Ending, config, output, progress};
use crate::analysis::check::CheckSearch;
use crate::analysis::conditions::Length;
use crate::analysis::effort;
use crate::analysis::progress::Progress;
use crate::analysis::sweep::idle;
use crate::error::{Error, ErrorKind};
use crate::parameters::AnyModel;
use crate::render::Presentation;
use crate::render::subject::Subject;

pub(super) struct Session {
    pub(super) subject: Subject,
    pub(super) flags: Flags,
    pub(super) memory: Limit,
}

impl Session {
    /// Applies `--config` and then `--set` to `model`.
    pub(super) fn new(program: &str, model: &AnyModel, flags: Flags) -> Result<Self, Error> {
        let mut subject: Subject = Subject::new(program, model.clone());
        if let Some(path) = &flags.config {
            config::apply(path, &mut subject)?;
        }
        for setting in &flags.set {
            let Some((name, value)) = setting.split_once('=') else {
                return Err(Error::input(format!(
                    "`--set {setting}` has no value; write `--set NAME=VALUE`"
                )));
            };
            subject.set(name.trim(), value)?;
        }
        subject.model.detail.finer = flags.finer.unwrap_or(model.detail.finer);
        subject.model.detail.is_exact |= flags.exact;
        // A model that cannot be built as it stands is refused later, unless what is varied mends it.
        if let Ok(system) = subject.model.system() {
            let idle = idle::settings(&subject.model, &system, &subject.defaults);
            let note = |name: &str| format!("`{name}` has no effect with the other settings.");
            subject.notes.extend(idle.into_iter().map(note).chain(system.plan.caveats.clone()));
        }
        // What a file leaves out is told even if it cannot be built yet.
        let unsaid = model.document().map_or(Vec::new(), |document| document.notes());
        let unsaid = Vec::from_iter(unsaid.into_iter().filter(|it| !subject.notes.contains(it)));
        subject.notes.extend(unsaid);
        subject.seed = flags.seed.unwrap_or(0);
        (subject.effort, subject.recover_within) =
            (flags.effort.unwrap_or(1.0), flags.recover_within);
        effort::work(subject.effort)?;
        subject.length = flags.steps.map_or(Length::UntilDecided, Length::Exactly);
        let memory = Limit::new(flags.max_memory, flags.thread_count());
        Ok(Self { subject, flags, memory })
    }

    /// Says how long the work that `fill` describes will take if that is long, or refuses it.
    pub(super) fn foresee(&self, fill: impl FnOnce(&mut Forecast<'_>)) -> Result<(), Error> {
        let mut forecast = Forecast::new(&self.subject);
        fill(&mut forecast);
        forecast.words(self.flags.thread_count())?.iter().for_each(|words| output::note(words));
        Ok(())
    }

    /// Does `work` on the threads asked for, showing its progress.
    pub(super) fn work<T: Send>(
        &self,
        work: impl FnOnce(&Subject, &Progress) -> Result<T, Error> + Send,
    ) -> Result<T, Error> {
        let threads: usize = self.flags.threads.unwrap_or(0) as usize;
        let pool: ThreadPool =
            ThreadPoolBuilder::new().num_threads(threads).build().map_err(|error| {
                Error::new(
                    ErrorKind::Io,
                    format!("cannot start the threads: {error}; try fewer with `--threads`"),
                )
            })?;
        progress::show(self.memory, |progress| pool.install(|| work(&self.subject, progress)))
    }

    /// Does `work`, and then writes and prints its result. A folder that cannot be written is
    /// refused before the work starts.
    pub(super) fn present<P: Presentation + Send>(
        &self,
        work: impl FnOnce(&Subject, &Progress) -> Result<P, Error> + Send,
    ) -> Result<Ending, Error> {
        self.present_about(|subject, progress| Ok((subject.clone(), work(subject, progress)?)))
    }

    /// The same, for work that chooses the settings that its result is about.
    pub(super) fn present_about<P: Presentation + Send>(
        &self,
        work: impl FnOnce(&Subject, &Progress) -> Result<(Subject, P), Error> + Send,
    ) -> Result<Ending, Error> {
        let folder: Option<Folder> = self.flags.out.as_deref().map(Folder::check).transpose()?;
        self.subject.model.family.take_scale();
        let (mut subject, result) = self.work(work)?;
        subject.own_up_to_scaling();
        let subject = &subject;

        // Files come first, so that they are there even if nobody reads the output.
        let written: Option<String> =
            folder.map(|folder| folder.write(&result.files(subject))).transpose()?;
        match self.flags.format {
            Format::Text => {
                output::text(&result.prose(subject).noting(subject.marked_notes()).text())?
            }
            Format::Json => output::json(&subject.json(result.json(subject)))?,
            Format::Csv => {
                output::csv(result.table(subject))?;
                subject.marked_notes().iter().for_each(|note| output::note(note));
            }
        }
        if let Some(written) = written {
            output::note(&written);
        }
        Ok(self.ending(&result))
    }

    pub(super) fn ending(&self, result: &impl Presentation) -> Ending {
        if self.flags.check && !result.shows_recovery() {
            Ending::CheckFailed
        } else {
            Ending::Done
        }
    }

    /// Where its ranges hold at their worst ends and fail elsewhere, moves them to there.
    pub(super) fn seek_the_worst(&mut self) -> Result<(), Error> {
        let place = self
            .work(|subject, progress| CheckSearch::new(subject.setup(progress)).failing_place())?;
        if let Some(place) = place {
            self.subject = self.subject.with(&place);
            self.subject
                .notes
                .push(format!("It does worse with `{place}`, so this is about that."));
        }
        Ok(())
    }

    /// Where nobody chose the shock, moves it to where a check fails, unless one of the `varied`
    /// parameters says where. It is made longer if it must be.
    pub(super) fn aim(&mut self, varied: &[String]) -> Result<(), Error> {
        let is_guess = self.subject.model.system().is_ok_and(|it| it.plan.outline.guess.is_some());
        if !is_guess || self.flags.steps.is_some() {
            return Ok(());
        }
        let check =
            self.work(|subject, progress| CheckSearch::new(subject.setup(progress)).at_a_point())?;
        let Some(failure) = check.failure().filter(|it| !it.settings.0.is_empty()) else {
            return Ok(());
        };
        let mut settings = failure.settings.clone();
        let is_varied = |name: &str| {
            varied.iter().any(|text| text.split('=').next().map(str::trim) == Some(name))
        };
        let (length, value) = settings.0.pop().expect("it has settings");
        if settings.0.iter().any(|(name, _)| is_varied(name)) {
            return Ok(());
        }
        let own = self.subject.model.get(self.subject.model.find(&length)?);
        let is_longer = own.number() > value.number() && !varied.is_empty() && !is_varied(&length);
        let kept =
            if is_longer { format!(" These runs keep `{length}={own}`.") } else { String::new() };
        settings.0.extend((own.number() < value.number()).then_some((length, value)));
        self.subject.forget_the_guess();
        self.subject.model = settings.apply(&self.subject.model)?;
        self.subject.notes.push(format!(
            "No shock was named, so this starts from what `check` found: {}.{kept}",
            failure.headline()
        ));
        Ok(())
    }
}
