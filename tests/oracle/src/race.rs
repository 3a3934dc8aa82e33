//! Hold and setup violations between two flops, as the wrong captures that they allow in one cycle.

use crate::{Design, Stuck};

impl Design {
    /// `CAPTURE/hold/LAUNCH`, or the same with `setup`, for each pair that a path joins.
    pub(crate) fn races(&self, check: &str) -> Vec<String> {
        let nets = self.nets();
        let into = |capture: &String| {
            let data = &nets[self.cells[self.numbers[capture]].1[0]];
            let launches = self.flops.iter().filter(|&flop| check == "setup" || flop != capture);
            let launches = launches.filter(|launch| self.feeds(launch, data));
            Vec::from_iter(launches.map(|launch| format!("{capture}/{check}/{launch}")))
        };
        self.flops.iter().flat_map(into).collect()
    }

    /// What a race may amount to in a cycle, and the launch's value, which `was` is in the next. The
    /// launch's other value may show on one of its branches, or on all.
    pub(crate) fn race_ways(
        &self,
        [capture, check, launch]: [&str; 3],
        was: Option<bool>,
        state: &[bool],
        inputs: &[bool],
    ) -> (Vec<Vec<Stuck>>, Option<bool>) {
        let [to, from] = [capture, launch].map(|flop| self.numbers[flop] - self.inputs.len());
        let next = |faults: &[Stuck]| self.observe(faults, state, inputs).0;
        let other = if check == "hold" { Some(next(&[])[from]) } else { was };
        let inverted = |branch: &String| self.fault(&format!("{branch}/~"));
        let branches = Vec::from_iter(self.branches(launch).iter().map(inverted));
        let mut choices = branches.chunks(1).chain([&branches[..]]);
        let may_lose =
            other != Some(state[from]) && choices.any(|some| next(some)[to] != next(&[])[to]);
        let lost = may_lose.then(|| vec![inverted(&self.wire(capture))]);
        ([Vec::new()].into_iter().chain(lost).collect(), Some(state[from]))
    }
}
