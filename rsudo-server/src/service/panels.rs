//! Waiting for the people that a host names. This is a courtesy: the host counts again.

use crate::access::{check_name, is_seated};
use crate::problem::{Problem, Result};
use rsudo_api::PanelInfo;
use rsudo_core::approval::Approval;
use rsudo_core::approvers::Approvers;
use rsudo_core::document::{Document, MAX_DECISIONS};
use rsudo_core::panel::{MAX_PANELS, Panel, quorum_of};
use rsudo_core::roster::check_fingerprint;
use rsudo_core::signature::fingerprint;
use rsudo_core::ssh_key::public::KeyData;
use rsudo_core::text::excerpt;
use rsudo_core::time::Timestamp;

const MAX_PHRASE: usize = 300;

/// The panels of a submission that asks for `quorum`.
pub fn checked(given: Vec<PanelInfo>, quorum: usize) -> Result<Vec<Panel>> {
    if given.len() > MAX_PANELS {
        return Err(Problem::invalid(format!("a request takes at most {MAX_PANELS} panels")));
    }
    let panels: Vec<_> = given.into_iter().map(Panel::from).collect();
    for Panel { quorum, names, except, keys, except_keys } in &panels {
        if !(1..=MAX_DECISIONS).contains(quorum) {
            let message = format!("a panel's quorum takes a number from 1 to {MAX_DECISIONS}");
            return Err(Problem::invalid(message));
        }
        names.iter().chain(except).try_for_each(|name| check_name("a panel's name", name))?;
        keys.iter().chain(except_keys).try_for_each(|key| check_fingerprint(key))?;
    }
    if !panels.is_empty() && quorum > quorum_of(&panels) {
        return Err(Problem::invalid("quorum is higher than that of every panel"));
    }
    Ok(panels)
}

pub fn counts_on(panel: &Panel, key: &KeyData, trusted: &Approvers, now: Timestamp) -> bool {
    trusted.identify(key, now).unwrap_or_default().iter().any(|name| is_seated(panel, name, key))
}

/// How many more people each panel needs.
pub struct Tally<'a>(Vec<(&'a Panel, usize)>);

impl<'a> Tally<'a> {
    pub fn at_first(panels: &'a [Panel]) -> Self {
        Self(panels.iter().map(|panel| (panel, panel.quorum)).collect())
    }

    /// Counts people as a host does, with each panel blind to the keys that do not sit on it.
    pub fn of(
        panels: &'a [Panel],
        document: &Document,
        trusted: &Approvers,
        now: Timestamp,
    ) -> Result<Self> {
        let mut tally = Self::at_first(panels);
        for (panel, missing) in &mut tally.0 {
            let mut seated = trusted.clone();
            for key in document.decisions().iter().map(|signed| signed.signature.public_key()) {
                if !counts_on(panel, key, trusted, now) {
                    seated.add_revoked("", fingerprint(key).as_bytes())?;
                }
            }
            let approval = Approval::verify(document, &seated, 1, now);
            *missing = missing.saturating_sub(approval.map_or(0, |it| it.approvers().len()));
        }
        Ok(tally)
    }

    /// The fewest people who could still meet every panel.
    pub fn missing(&self) -> usize {
        self.0.iter().map(|(_, missing)| *missing).max().unwrap_or(0)
    }

    pub fn is_ahead_of(&self, earlier: &Self) -> bool {
        self.0.iter().zip(&earlier.0).any(|((_, now), (_, before))| now < before)
    }

    /// Such as `2 of alice, carol, dave`, and then `1 more of alice, carol, dave`.
    pub fn waiting_for(&self) -> Vec<String> {
        let phrase = |&(panel, missing): &(&Panel, usize)| {
            let phrase = Panel { quorum: missing, ..panel.clone() }.to_string();
            let more = if missing < panel.quorum { " more " } else { " " };
            excerpt(&phrase.replacen(' ', more, 1), MAX_PHRASE)
        };
        self.0.iter().filter(|(_, missing)| *missing > 0).map(phrase).collect()
    }
}
