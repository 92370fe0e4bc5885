//! Trellis-coded index modulation, after Choi and Ko, "TCM for OFDM-IM".

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use num_complex::Complex32;

use super::index::{MAX_CLUSTERS, index_shape, place_labels, place_points, read_labels};
use super::patterns::masks_of;
use super::{Constellation, Mask, Shape};
use crate::error::check_range;
use crate::{Error, Result, bits};

const KEY: &str = "scheme.trellis";
const MAX_STATES: usize = 256;
const MAX_BRANCHES: usize = 4096;
const MAX_FRAME_STEPS: usize = 65_536;

/// A state machine that the index bits steer. Each branch chooses a pattern. It starts in state 0.
#[derive(Clone, Debug)]
pub struct Trellis {
    n: usize,
    clusters: usize,
    masks: Vec<Mask>,
    inputs: usize,
    /// Those of state s start at `s * inputs`.
    branches: Vec<Branch>,
    /// The input that leads each state back to state 0, for each step of the tail in turn.
    tail: Vec<Vec<usize>>,
    frame_steps: Option<usize>,
}

/// The steps in a frame of a terminated trellis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Termination {
    /// Those that carry bits.
    pub(crate) steps: usize,
    /// Those that lead back to state 0.
    pub(crate) tail: usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Branch {
    pub(crate) next: usize,
    pub(crate) pattern: usize,
}

impl Trellis {
    /// Design I of Choi and Ko: (5,2), two states, two index bits a step, free distance 4.
    pub(crate) fn design_1() -> Self {
        let patterns = [[0, 1], [0, 2], [0, 3], [0, 4], [1, 2], [1, 3], [2, 3], [2, 4]];
        Self::known(5, &patterns, &[[0, 0, 1, 1], [0, 0, 1, 1]], &[[0, 7, 1, 5], [2, 4, 3, 6]])
    }

    /// Design II of Choi and Ko: (4,2) under the (5,7) code, one index bit a step, free distance 10.
    pub(crate) fn design_2() -> Self {
        Self::known(4, &FOUR_TWO, &[[0, 2], [0, 2], [1, 3], [1, 3]], &[[0, 3], [3, 0], [1, 2], [2, 1]])
    }

    /// Their baseline: each (4,2) pattern is sent on two clusters. Free distance 4.
    pub(crate) fn repetition() -> Self {
        Self { clusters: 2, ..Self::known(4, &FOUR_TWO, &[[0; 4]], &[[0, 1, 2, 3]]) }
    }

    fn known<const INPUTS: usize>(
        n: usize,
        patterns: &[[usize; 2]],
        next: &[[usize; INPUTS]],
        output: &[[usize; INPUTS]],
    ) -> Self {
        Self::from_table(n, patterns, next, output).expect("the built-in trellises are valid")
    }

    /// Any trellis. In state s, the input i sends `patterns[output[s][i]]` and leads to `next[s][i]`.
    pub(crate) fn from_table(
        n: usize,
        patterns: &[impl AsRef<[usize]>],
        next: &[impl AsRef<[usize]>],
        output: &[impl AsRef<[usize]>],
    ) -> Result<Self> {
        let masks = masks_of("scheme.trellis.patterns", n, patterns)?;
        let states = next.len();
        let inputs = next.first().map_or(0, |row| row.as_ref().len());
        if states > MAX_STATES || inputs < 2 || !inputs.is_power_of_two() || states * inputs > MAX_BRANCHES {
            let fix = format!(
                "give 1 to {MAX_STATES} states, a power of two of inputs from 2 up, and at most {MAX_BRANCHES} branches"
            );
            return Err(Error::setting("scheme.trellis.next", format!("{states} states of {inputs} inputs"), fix));
        }
        let next = flatten("scheme.trellis.next", next, (states, inputs), states)?;
        let output = flatten("scheme.trellis.output", output, (states, inputs), masks.len())?;
        let branches = next.into_iter().zip(output).map(|(next, pattern)| Branch { next, pattern }).collect();
        let trellis = Self { n, clusters: 1, masks, inputs, branches, tail: Vec::new(), frame_steps: None };
        if trellis.free_distance() == 0 {
            let fix = "two different inputs give the same patterns and end in the same state; make them differ";
            return Err(Error::setting(KEY, "a table of free distance 0", fix));
        }
        Ok(trellis)
    }

    /// Sends each pattern on this many clusters of n subcarriers.
    pub(crate) fn with_clusters(self, clusters: usize) -> Result<Self> {
        check_range("scheme.trellis.clusters", clusters, 1..=MAX_CLUSTERS)?;
        Ok(Self { clusters, ..self })
    }

    /// Returns to state 0 after every `steps` steps, by the shortest tail that all states have.
    /// Without this the stream is endless.
    pub(crate) fn terminated(self, steps: usize) -> Result<Self> {
        check_range("scheme.frame_steps", steps, 1..=MAX_FRAME_STEPS)?;
        let mut tail = Vec::new();
        let mut arrives: Vec<bool> = (0..self.states()).map(|state| state == 0).collect();
        while arrives.contains(&false) {
            if tail.len() > self.states() {
                let fix = "not every state of this trellis can return to state 0; leave the stream endless";
                return Err(Error::setting("scheme.frame_steps", steps, fix));
            }
            let way_home = |state| self.branches_of(state).iter().position(|branch| arrives[branch.next]);
            let inputs: Vec<Option<usize>> = (0..self.states()).map(way_home).collect();
            arrives = inputs.iter().map(Option::is_some).collect();
            tail.insert(0, inputs.into_iter().map(Option::unwrap_or_default).collect());
        }
        Ok(Self { tail, frame_steps: Some(steps), ..self })
    }

    /// The number of states.
    pub(crate) fn states(&self) -> usize {
        self.branches.len() / self.inputs
    }

    /// The fewest subcarriers in which two paths differ that part and meet again. It is the
    /// diversity order of the index bits.
    pub(crate) fn free_distance(&self) -> usize {
        let states = self.states();
        let mut settled = vec![false; states * states];
        let mut nearest = vec![u32::MAX; states * states];
        let mut shortest = u32::MAX;
        let mut queue: BinaryHeap<_> = (0..states).map(|state| Reverse((0, state, state))).collect();
        while let Some(Reverse((so_far, a, b))) = queue.pop() {
            if so_far >= shortest || std::mem::replace(&mut settled[a * states + b], true) {
                continue;
            }
            for (i, first) in self.branches_of(a).iter().enumerate() {
                // Paths that are still together must take different branches.
                for second in &self.branches_of(b)[if a == b { i + 1 } else { 0 }..] {
                    let distance = so_far + (self.masks[first.pattern] ^ self.masks[second.pattern]).count_ones();
                    let pair = first.next * states + second.next;
                    if first.next == second.next {
                        shortest = shortest.min(distance);
                    } else if distance < nearest[pair] {
                        nearest[pair] = distance;
                        queue.push(Reverse((distance, first.next, second.next)));
                    }
                }
            }
        }
        shortest as usize * self.clusters
    }

    pub(crate) fn n(&self) -> usize {
        self.n
    }

    pub(crate) fn masks(&self) -> &[Mask] {
        &self.masks
    }

    pub(crate) fn branches_of(&self, state: usize) -> &[Branch] {
        &self.branches[state * self.inputs..][..self.inputs]
    }

    /// None for an endless stream.
    pub(crate) fn termination(&self) -> Option<Termination> {
        self.frame_steps.map(|steps| Termination { steps, tail: self.tail.len() })
    }

    /// The input that `state` must take at this step of a frame, if the step is in the tail.
    pub(crate) fn forced_input(&self, step: usize, state: usize) -> Option<usize> {
        let tail_step = step.checked_sub(self.frame_steps?)?;
        Some(self.tail[tail_step][state])
    }
}

const FOUR_TWO: [[usize; 2]; 4] = [[0, 1], [0, 2], [1, 3], [2, 3]];

fn flatten(key: &str, rows: &[impl AsRef<[usize]>], shape: (usize, usize), bound: usize) -> Result<Vec<usize>> {
    let (states, inputs) = shape;
    if rows.len() != states || rows.iter().any(|row| row.as_ref().len() != inputs) {
        let fix = format!("give a row for each of the {states} states, with an entry for each of the {inputs} inputs");
        return Err(Error::setting(key, format!("{} rows", rows.len()), fix));
    }
    let entries: Vec<usize> = rows.iter().flat_map(|row| row.as_ref()).copied().collect();
    match entries.iter().find(|&&entry| entry >= bound) {
        Some(entry) => {
            Err(Error::setting(key, format!("a table with {entry}"), format!("entries count from 0 to {}", bound - 1)))
        }
        None => Ok(entries),
    }
}

#[derive(Debug)]
pub(crate) struct TrellisMapping {
    pub(crate) trellis: Trellis,
    pub(crate) constellation: Constellation,
}

impl TrellisMapping {
    pub(crate) fn shape(&self) -> Shape {
        let Trellis { n, clusters, inputs, .. } = self.trellis;
        let symbols = self.trellis.masks[0].count_ones() as usize * clusters;
        index_shape(n * clusters, symbols, inputs.ilog2() as usize, &self.constellation)
    }

    /// Takes one branch, and gives the state that it leads to.
    pub(super) fn step(
        &self,
        branch: Branch,
        labels: &[u8],
        decisions: &mut [u16],
        subcarriers: &mut [Complex32],
    ) -> usize {
        place_labels(self.trellis.masks[branch.pattern], self.trellis.n, labels, self.constellation.bits(), decisions);
        place_points(&self.constellation, decisions, subcarriers);
        branch.next
    }

    /// The bits of a step that left `state` on `input`, given the best point on each subcarrier.
    pub(crate) fn read(&self, state: usize, input: usize, decisions: &[u16], bits: &mut [u8]) {
        let mask = self.trellis.masks[self.trellis.branches_of(state)[input].pattern];
        let (index, labels) = bits.split_at_mut(self.trellis.inputs.ilog2() as usize);
        bits::write(input as u128, index);
        read_labels(mask, self.trellis.n, decisions, self.constellation.bits(), labels);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn free_distances_and_tails_are_those_of_choi_and_ko() {
        for (trellis, distance, tail) in
            [(Trellis::design_1(), 4, 1), (Trellis::design_2(), 10, 2), (Trellis::repetition(), 4, 0)]
        {
            assert_eq!(trellis.free_distance(), distance);
            let terminated = trellis.terminated(128).unwrap();
            assert_eq!(terminated.termination(), Some(Termination { steps: 128, tail }));
        }
    }

    #[test]
    fn a_recursive_trellis_gets_a_tail_that_depends_on_its_state() {
        let twin = Trellis::from_table(4, &FOUR_TWO, &[[0, 1], [1, 0]], &[[0, 1], [2, 3]]).unwrap();
        let twin = twin.terminated(5).unwrap();
        assert_eq!(
            [twin.forced_input(4, 1), twin.forced_input(5, 0), twin.forced_input(5, 1)],
            [None, Some(0), Some(1)]
        );
    }
}
