//! Conversations with one meter: addressing it, sending commands and fetching its telegrams.

use super::Error;
use super::address::{SELECTED, Target};
use super::frame::{Command, Damage, Reply, Request};
use super::link::{BusLink, Timing};
use super::port::{Place, Port};

/// The most telegrams taken from one meter in one readout.
const MAX_TELEGRAMS: usize = 255;

/// The requests to one meter, in order, with their frame count bits. It does no I/O, so that a dry
/// run shows exactly what a real one sends.
#[derive(Clone, Debug)]
pub(crate) struct Conversation {
    target: Target,
    /// Addresses the meter, then carries the commands.
    opening: Vec<Request>,
    wants_data: bool,
    /// The frame count bit of the first request after the opening.
    fcb: bool,
}

impl Conversation {
    pub(super) fn new(target: Target, commands: &[Command], wants_data: bool) -> Self {
        let mut opening = vec![Request::addressing(target)];
        // After that the meter expects the bit set, and flipped in every further request.
        let mut fcb = true;
        for command in commands {
            opening.push(Request::command(target.link_address(), fcb, command));
            fcb = !fcb;
        }
        Self { target, opening, wants_data, fcb }
    }

    /// What is sent if every answer is good and the meter's data fit one telegram.
    pub(crate) fn requests(&self) -> impl Iterator<Item = Request> {
        let data = self.wants_data.then(|| self.data_request(0));
        self.opening.iter().cloned().chain(data).chain(self.closing())
    }

    fn data_request(&self, telegram: usize) -> Request {
        Request::data(self.target.link_address(), self.fcb == telegram.is_multiple_of(2))
    }

    fn closing(&self) -> Option<Request> {
        matches!(self.target, Target::Secondary(_)).then(|| Request::reset(SELECTED))
    }
}

/// The bus master.
pub(crate) struct Master {
    pub(super) link: BusLink,
}

impl Master {
    pub(crate) fn open(place: &Place, timing: Timing) -> Result<Self, Error> {
        Ok(Self { link: BusLink { line: Box::new(Port::open(place, timing.baud)?), timing } })
    }

    /// Holds a conversation. `take` gets each telegram, and says whether to ask for another.
    pub(crate) fn converse(
        &mut self,
        conversation: &Conversation,
        take: impl FnMut(Reply) -> bool,
    ) -> Result<(), Error> {
        let outcome = self.open_and_fetch(conversation, take);
        match conversation.closing() {
            Some(deselect) => outcome.and(self.link.send_once(&deselect)),
            None => outcome,
        }
    }

    fn open_and_fetch(
        &mut self,
        conversation: &Conversation,
        mut take: impl FnMut(Reply) -> bool,
    ) -> Result<(), Error> {
        for (index, request) in conversation.opening.iter().enumerate() {
            match self.link.exchange(request) {
                // All meters are meant, so their acknowledgements are bound to overlap.
                Err(Error::Garbled(..))
                    if conversation.target.is_broadcast() && !conversation.wants_data => {}
                Err(error @ (Error::Silence(_) | Error::Garbled(..))) if index > 0 => {
                    return Err(Error::Unacknowledged(error.into()));
                }
                outcome => drop(outcome?),
            }
        }
        if !conversation.wants_data {
            return Ok(());
        }
        for telegram in 0..MAX_TELEGRAMS {
            let request = conversation.data_request(telegram);
            let Some(reply) = self.link.exchange(&request)? else { return Ok(()) };
            if let (Target::Secondary(asked), Some(meter)) =
                (conversation.target, reply.secondary_address)
                && !asked.covers_id_of(meter)
            {
                return Err(Error::Garbled(request.name, Damage(format!("it came from {meter}"))));
            }
            if !take(reply) {
                return Ok(());
            }
        }
        Err(Error::Endless(MAX_TELEGRAMS))
    }
}
