//! One bench and its instruments: sets the conditions of a grid point, and connects to the chip.
//!
//! The port is open only while the chip is in use, so the user's commands are free to use it too.

use std::num::NonZeroU32;
use std::time::Duration;

use backscan_core::Cancel;
use backscan_driver::virtual_bench::{PtyServer, Silicon, VirtualChip, Workload};
use backscan_driver::{Bench, BenchError, Devices, JtagProbe, SerialAgent, Settings, Transport};
use backscan_sim::Fault;

use crate::command;
use crate::context::Context;
use crate::error::JobError;
use crate::grid::GridPoint;
use crate::plan::{BenchTable, Route, Value, VirtualTable};

pub(crate) struct BenchController<'a> {
    context: &'a Context<'a>,
    bench: &'a BenchTable,
    /// For each condition, the last command that set it; `None` if its value is not known.
    in_force: Vec<Option<Vec<String>>>,
}

impl<'a> BenchController<'a> {
    pub(crate) fn new(context: &'a Context<'a>, bench: &'a BenchTable) -> Self {
        Self { context, bench, in_force: vec![None; context.plan.file.conditions.len()] }
    }

    /// Sets the conditions that have changed, and then loads the test, which that may have upset.
    pub(crate) fn set_up(&mut self, point: GridPoint) -> Result<(), JobError> {
        let (plan, placeholders, cancel) =
            (&self.context.plan.file, point.placeholders(), &self.context.cancel);
        for (index, condition) in plan.conditions.iter().enumerate() {
            let Some(set) = &condition.set else { continue };
            let command = set.get_ref().fill(&placeholders);
            if self.in_force[index].take().as_ref() != Some(&command) {
                self.run(&command, condition.time_limit.map(|time| time.0), cancel)?;
            }
            self.in_force[index] = Some(command);
        }
        let load = plan.commands.load_test.as_ref();
        load.map_or(Ok(()), |load| self.run(&load.get_ref().fill(&placeholders), None, cancel))
    }

    /// Cycles the power, if the plan says how. No setting is relied on afterwards.
    pub(crate) fn recover(&mut self, point: GridPoint) -> Result<(), JobError> {
        self.in_force.fill(None);
        let Some(cycle) = &self.context.plan.file.commands.power_cycle else { return Ok(()) };
        self.run(&cycle.get_ref().fill(&point.placeholders()), None, &self.context.cancel)
    }

    /// Runs the plan's `finish` command, even after a cancellation.
    pub(crate) fn finish(&self) -> Result<(), JobError> {
        let Some(finish) = &self.context.plan.file.commands.finish else { return Ok(()) };
        self.run(&finish.get_ref().fill(&self.bench.placeholders()), None, &Cancel::default())
    }

    /// Connects to the chip, checks its identity, and runs `work` on it.
    pub(crate) fn with_chip<T>(
        &self,
        point: GridPoint,
        work: impl FnOnce(&mut Bench) -> Result<T, JobError>,
    ) -> Result<T, JobError> {
        let (plan, mut settings) = (self.context.plan, Settings::default());
        let tck = self.bench.tck.map_or(settings.tck_kilohertz, NonZeroU32::get);
        (settings.timeout, settings.tck_kilohertz) = (point.test.timeout.0, tck);
        let serial = |port: &str| -> Result<Box<dyn Transport>, BenchError> {
            Ok(Box::new(SerialAgent::open(port, self.bench.baud.map(NonZeroU32::get))?))
        };
        let connect = |transport: Result<Box<dyn Transport>, BenchError>| {
            let (chip, cancel) = (&plan.chip, &self.context.cancel);
            let bench = transport.and_then(|link| Bench::connect(chip, link, settings, cancel));
            work(&mut bench.map_err(JobError::bench)?)
        };
        let transport = match self.bench.routes().next() {
            Some(Route::Port(port)) => serial(&plan.folder.join(port).to_string_lossy()),
            Some(Route::UsbSerial(number)) => Devices::find().port_of(number).and_then(serial),
            Some(Route::Probe(name)) => JtagProbe::open(name, tck).map(|p| Box::new(p) as _),
            Some(Route::Virtual(chip)) => {
                return self.simulate(chip, point, |p| connect(serial(p)));
            }
            None => return Err(JobError::Cancelled),
        };
        connect(transport)
    }

    /// Serves a virtual chip, as it behaves at this grid point, for as long as `work` lasts.
    fn simulate<T>(
        &self,
        table: &VirtualTable,
        point: GridPoint,
        work: impl FnOnce(&str) -> Result<T, JobError>,
    ) -> Result<T, JobError> {
        let (chip, placeholders) = (&self.context.plan.chip, point.placeholders());
        let holds = |(name, values): (&String, &Vec<Value>)| {
            values.iter().any(|value| placeholders.0.get(&**name) == Some(&&*value.0))
        };
        let fails = table.fails_at.is_empty() || table.fails_at.iter().any(|t| t.iter().all(holds));
        let faults = table.inject.iter().map(|name| Fault::parse(name, chip.circuit()));
        let faults = faults.collect::<Result<_, _>>().map_err(JobError::bench)?;
        let silicon =
            Silicon::new(chip, chip.circuit_as_read(), faults).map_err(JobError::bench)?;
        let mut workload = Workload::default();
        (workload.seed, workload.crash_at) = (point.test.seed, table.crash_at.filter(|_| fails));
        workload.reproduce = table.reproduce.unwrap_or(workload.reproduce);
        let virtual_chip = VirtualChip::new(chip, &silicon, &workload).map_err(JobError::bench)?;
        let server = PtyServer::open()
            .map_err(|error| JobError::Bench(format!("cannot make a pseudo-terminal: {error}")))?;

        let is_done = Cancel::default();
        std::thread::scope(|scope| {
            scope.spawn(|| server.serve(virtual_chip, &is_done).map(drop));
            let _done = SetOnDrop(&is_done);
            work(server.path())
        })
    }

    fn run(
        &self,
        command: &[String],
        limit: Option<Duration>,
        cancel: &Cancel,
    ) -> Result<(), JobError> {
        let (plan, log) = (self.context.plan, self.context.folder.log(self.bench.name.get_ref()));
        if cancel.is_set() {
            return Err(JobError::Cancelled);
        }
        let limit = limit.unwrap_or(plan.file.commands.time_limit.0);
        command::run(command, &plan.folder, &log, limit, cancel)
    }
}

struct SetOnDrop<'a>(&'a Cancel);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.set();
    }
}
