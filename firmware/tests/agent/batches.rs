//! Version 2 of the protocol.

use backscan_agent::BatchAgent;
use backscan_wire::v2::{Batch, Ending, Ran, Step, Tdi, Tdo, WINDOW};

use super::*;

impl backscan_agent::Board for Link {}

struct BatchHost<'b> {
    agent: BatchAgent<&'b Line, &'b Line, Ticks>,
    link: Link,
}

/// A reply that owns its bytes.
#[derive(Clone, Debug, PartialEq)]
enum Heard {
    Hello,
    Busy,
    Done(Ending, u16, Vec<u8>),
    Refused(Refusal),
    Version1(Reply),
}

impl<'b> BatchHost<'b> {
    fn new(board: &'b Board) -> Self {
        Self { agent: BatchAgent::new(Host::new(board).agent), link: Link::default() }
    }

    /// The first batch is number 0, so the numbers wrap after the `Hello`.
    fn greeted(board: &'b Board) -> Self {
        let mut host = Self::new(board);
        assert_eq!(host.ask(u32::MAX, v2::Request::Hello), [(u32::MAX, Heard::Hello)]);
        host
    }

    fn ask(&mut self, sequence: u32, request: v2::Request) -> Vec<(u32, Heard)> {
        self.send(request.encode(sequence, &mut [0; frame::MAX_BYTES]))
    }

    fn batch(&mut self, sequence: u32, passes: u8, steps: &[Step]) -> Vec<(u32, Heard)> {
        let mut bytes = v2::Bytes::new();
        steps.iter().for_each(|step| v2::put(&mut bytes, step).unwrap());
        self.ask(
            sequence,
            v2::Request::Batch(Batch { follows: sequence > 0, passes, steps: &bytes }),
        )
    }

    /// Polls until the agent is idle, or for a thousand rounds.
    fn send(&mut self, frame: &[u8]) -> Vec<(u32, Heard)> {
        self.link.to_agent.extend(frame);
        (0..1000).find(|_| self.agent.poll(&mut self.link) == Ok(Activity::Idle));
        let mut decoder = Decoder::default();
        let heard = self.link.from_agent.drain(..).filter_map(|byte| {
            let envelope = decoder.push_any(byte)?;
            let frame = v2::Reply::open(envelope)?;
            let heard = match frame.message {
                Ok(v2::Reply::Hello(_)) => Heard::Hello,
                Ok(v2::Reply::Busy) => Heard::Busy,
                Ok(v2::Reply::Done { ending, steps, output }) => {
                    Heard::Done(ending, steps, output.into())
                }
                Ok(v2::Reply::Refused(refusal)) => Heard::Refused(refusal),
                _ => Heard::Version1(envelope.open()?.message.ok()?),
            };
            Some((frame.sequence, heard))
        });
        heard.collect()
    }
}

fn complete(steps: u16, output: &[u8]) -> Heard {
    Heard::Done(Ending::Complete, steps, output.into())
}

fn select(length: u32) -> Step<'static> {
    Step::Select { instruction: WORD, length }
}

#[test]
fn batches_run_in_order_and_once_however_they_arrive() {
    let board = Board::default();
    let mut host = BatchHost::greeted(&board);
    let (first, again) = ([Step::Run(run(MATCHES, 1, 1))], [Step::Rerun]);
    for sequence in [3, 1, 2, 1] {
        assert_eq!(host.batch(sequence, 1, &again), []);
    }
    assert_eq!(host.batch(4, 1, &again), [(4, Heard::Refused(Refusal::OutOfOrder))]);
    let hit = || complete(1, &[0, 0, 0, 1]);
    assert_eq!(host.batch(0, 1, &first), [0, 1, 2, 3].map(|sequence| (sequence, hit())));
    for sequence in 0..WINDOW as u32 {
        assert_eq!(host.batch(sequence, 1, &again), [(sequence, hit())]);
    }
    assert_eq!(board.reset.rises.get(), 4);

    assert_eq!(host.batch(4, 1, &again), [(4, hit())]);
    assert_eq!(host.batch(0, 1, &first), [(0, Heard::Refused(Refusal::OutOfOrder))]);
    assert_eq!(BatchHost::new(&board).batch(4, 1, &first), [(4, Heard::Refused(Refusal::NoHello))]);
    assert_eq!(board.reset.rises.get(), 5);
}

#[test]
fn a_difference_ends_the_batch_and_skips_those_behind_it() {
    let board = Board::default();
    let mut host = BatchHost::greeted(&board);
    let shift = |bytes, tdo| Step::Shift(Tdi::Bytes(bytes), tdo);
    let sum = frame::checksum(&[7, 8]);
    assert_eq!(host.batch(1, 1, &[Step::Run(run(MATCHES, 1, 1))]), []);
    let steps = [
        select(64),
        shift(&[7, 8], Tdo::Compare(sum)),
        shift(&[7, 9], Tdo::Compare(sum)),
        shift(&[7, 8], Tdo::Expect(sum)),
        shift(&[6], Tdo::Expect(sum)),
    ];
    let differs = Heard::Done(Ending::Differs, 4, vec![0, 1, 7, 9, 6]);
    assert_eq!(
        host.batch(0, 5, &steps),
        [(0, differs), (1, Heard::Done(Ending::Skipped, 0, vec![]))]
    );
    assert_eq!(board.reset.rises.get(), 0);
}

#[test]
fn passes_repeat_the_steps_and_an_echo_repeats_tdo() {
    let board = Board::default();
    let mut host = BatchHost::greeted(&board);
    let lead: [u8; 16] = std::array::from_fn(|index| index as u8 + 1);
    let echoed = [&lead[..], &lead, &lead[..3]].concat();
    let steps = [
        select(8 * 51),
        Step::Shift(Tdi::Bytes(&lead), Tdo::Drop),
        Step::Shift(Tdi::Echo(35), Tdo::Expect(frame::checksum(&echoed))),
    ];
    assert_eq!(host.batch(0, 20, &steps), [(0, complete(60, &[]))]);
    assert_eq!(board.tck.rises.get(), 20 * (13 + 4 + 8 * 51));
}

#[test]
fn an_abort_ends_only_its_own_run_and_accounts_for_every_trial() {
    let board = Board::default();
    let mut host = BatchHost::greeted(&board);
    assert_eq!(host.batch(0, 1, &[Step::Run(run(NEVER, 100, 999)), Step::Rerun]), []);
    assert_eq!(host.ask(1, v2::Request::Abort), [(1, Heard::Refused(Refusal::OutOfOrder))]);
    assert_eq!(host.ask(0, v2::Request::Ask), [(0, Heard::Busy)]);
    let heard = host.ask(0, v2::Request::Abort);
    let [_, (0, Heard::Done(Ending::Aborted, 0, output))] = &heard[..] else { panic!("{heard:?}") };
    let Ran { tally, .. } = v2::take(&mut &output[..]).unwrap();
    assert_eq!([Reply::Ran(tally)], ran(0, board.reset.rises.get() - 1, End::Aborted));
}

#[test]
fn each_hello_ends_the_conversation_in_the_other_version() {
    let board = Board::default();
    let mut host = BatchHost::greeted(&board);
    let plain = |host: &mut BatchHost, sequence, request: Request| {
        host.send(frame::encode(sequence, &request, &mut [0; frame::MAX_BYTES])).remove(0).1
    };
    let no_hello = Heard::Version1(Reply::Refused(Refusal::NoHello));
    assert_eq!(plain(&mut host, 0, Request::ResetTap), no_hello);
    assert_eq!(plain(&mut host, 5, Request::Hello), Heard::Version1(Reply::Done));
    let [hit] = ran(0, 0, End::Hit);
    assert_eq!(plain(&mut host, 6, Request::Run(run(MATCHES, 1, 1))), Heard::Version1(hit));
    assert_eq!(host.batch(0, 1, &[]), [(0, Heard::Refused(Refusal::NoHello))]);

    host.ask(9, v2::Request::Hello);
    assert_eq!(plain(&mut host, 7, Request::ResetTap), no_hello);
    let no_plan = Heard::Done(Ending::Refused(Refusal::Malformed), 0, vec![]);
    assert_eq!(host.batch(10, 1, &[Step::Rerun]), [(10, no_plan)]);
}

#[test]
fn it_survives_any_steps() {
    let board = Board::default();
    let mut host = BatchHost::greeted(&board);
    let rng = &mut ChaCha8Rng::seed_from_u64(2);
    for sequence in 0..3000 {
        let mut steps = v2::Bytes::new();
        let length = [1, 8, 9, 1024, 4000, u32::MAX][rng.random_range(0..6)];
        v2::put(&mut steps, &select(length)).unwrap();
        for _ in 0..rng.random_range(0..6) {
            // A `Shift` of zeros or an echo, and now and then any bytes.
            let shift = [3, rng.random_range(1..3), rng.random(), rng.random_range(0..2)];
            steps.extend(if rng.random_bool(0.9) { shift } else { rng.random() });
        }
        let batch =
            Batch { follows: rng.random_bool(0.1), passes: rng.random_range(0..3), steps: &steps };
        let mut heard = host.ask(sequence, v2::Request::Batch(batch));
        heard.extend(host.ask(sequence, v2::Request::Abort));
        assert!(matches!(heard.last(), Some((_, Heard::Done(..)))), "{heard:?} to {batch:?}");
    }
}

#[test]
fn its_state_is_under_three_kilobytes() {
    assert!(size_of::<BatchAgent<(), (), ()>>() < 3072);
}
