# Uncertain names, lags and rate limits, for networks.
- name: lag-ignored
  file: stl_ncbf/problem/problem.py
  old: (self.lags > 0) | (
  new: (self.lags < 0) | (
  tests:
  - test/proof/trusted/test_actuator.py::test_an_input_too_slow_to_follow_the_set
- name: rate-ignored
  file: stl_ncbf/problem/problem.py
  old: self.slew_rates < np.inf
  new: self.slew_rates < 0
  tests:
  - test/proof/trusted/test_actuator.py::test_an_input_that_starts_from_idle_cannot_make_a_flying_start
- name: lag-a-little-short
  file: stl_ncbf/proof/trusted/actuator.py
  old: np.maximum(lag, excess
  new: np.maximum(0.9 * lag, excess
  tests:
  - test/proof/trusted/test_actuator.py::test_the_response_to_a_step_at_each_horizon
- name: rate-twice-as-fast
  file: stl_ncbf/proof/trusted/actuator.py
  old: excess / rate
  new: excess / rate / 2
  tests:
  - test/proof/trusted/test_actuator.py::test_the_response_to_a_step_at_each_horizon
- name: lag-or-rate-whichever-is-faster
  file: stl_ncbf/proof/trusted/actuator.py
  old: np.maximum(lag, excess
  new: np.minimum(lag, excess
  tests:
  - test/proof/trusted/test_actuator.py::test_the_response_to_a_step_at_each_horizon
- name: nothing-above-the-oldest-commands
  file: stl_ncbf/proof/trusted/actuator.py
  old: greatest(limits.upper,
  new: greatest(commands[-1].upper,
  tests:
  - test/proof/trusted/test_actuator.py::test_the_response_to_a_step_at_each_horizon
- name: nothing-below-the-oldest-commands
  file: stl_ncbf/proof/trusted/actuator.py
  old: greatest(-limits.lower,
  new: greatest(-commands[-1].lower,
  tests:
  - test/proof/trusted/test_actuator.py::test_the_response_to_a_step_at_each_horizon
- name: horizons-oldest-last
  file: stl_ncbf/proof/trusted/actuator.py
  old: steps[::-1], tops[::-1]
  new: steps, tops
  tests:
  - test/proof/trusted/test_actuator.py::test_the_response_to_a_step_at_each_horizon
- name: upper-horizons-one-short
  file: stl_ncbf/proof/trusted/actuator.py
  old: one.upper for one in commands[1:]
  new: one.upper for one in commands[:-1]
  tests:
  - test/proof/trusted/test_actuator.py::test_the_response_to_a_step_at_each_horizon
- name: lower-horizons-one-short
  file: stl_ncbf/proof/trusted/actuator.py
  old: one.lower for one in commands[1:]
  new: one.lower for one in commands[:-1]
  tests:
  - test/proof/trusted/test_actuator.py::test_the_response_to_a_step_at_each_horizon
- name: horizons-without-the-age
  file: stl_ncbf/proof/trusted/history.py
  old: age + horizons(problem)[1:]
  new: horizons(problem)[1:]
  tests:
  - test/proof/trusted/test_actuator.py::test_the_acting_input_and_the_past_are_enclosed
- name: acting-from-the-last-age-only
  file: stl_ncbf/proof/trusted/history.py
  old: boxes + self.shifts(boxes, horizon)
  new: boxes + self.shifts(boxes)
  tests:
  - test/proof/trusted/test_actuator.py::test_the_acting_input_and_the_past_are_enclosed
- name: long-shift-of-one-age
  file: stl_ncbf/proof/trusted/history.py
  old: self.ages[horizon])
  new: self.ages[0])
  tests:
  - test/proof/trusted/test_actuator.py::test_the_acting_input_and_the_past_are_enclosed
- name: acting-without-idle
  file: stl_ncbf/proof/trusted/history.py
  old: self._or_idle(commands, boxes, age)
  new: commands
  tests:
  - test/proof/trusted/test_actuator.py::test_an_input_that_starts_from_idle_cannot_make_a_flying_start
- name: idle-forgotten-after-one-age
  file: stl_ncbf/proof/trusted/history.py
  old: self._or_idle(commands, boxes, age)
  new: self._or_idle(commands, boxes, self.ages[0])
  tests:
  - test/proof/trusted/test_actuator.py::test_the_acting_input_and_the_past_are_enclosed
- name: rounds-without-the-lag
  file: stl_ncbf/proof/trusted/history.py
  old: followed(problem, held) if lags else held[0]
  new: held[0]
  tests:
  - test/proof/trusted/test_actuator.py::test_the_acting_input_and_the_past_are_enclosed
- name: no-offset-if-any-input-lags
  file: stl_ncbf/proof/trusted/conditions.py
  old: self.system.problem.lagging.all()
  new: self.system.problem.lagging.any()
  tests:
  - test/proof/trusted/test_actuator.py::test_an_input_without_a_lag_keeps_its_state_error
- name: lag-of-another-input
  file: stl_ncbf/proof/trusted/conditions.py
  old: compress(problem.inputs, lags)
  new: compress(problem.inputs, lags[::-1])
  tests:
  - test/proof/trusted/test_actuator.py::test_each_input_has_its_own_lag
- name: flow-uncertain-at-the-lower-end
  file: stl_ncbf/proof/trusted/conditions.py
  old: column(problem.uncertainty)[
  new: Interval(*[column(problem.uncertainty).lower] * 2)[
  tests:
  - test/proof/trusted/test_actuator.py::test_an_uncertain_name_at_either_end
- name: flow-uncertain-at-the-upper-end
  file: stl_ncbf/proof/trusted/conditions.py
  old: column(problem.uncertainty)[
  new: Interval(*[column(problem.uncertainty).upper] * 2)[
  tests:
  - test/proof/trusted/test_actuator.py::test_an_uncertain_name_at_either_end
- name: velocity-uncertain-in-the-middle
  file: stl_ncbf/proof/trusted/enclosure.py
  old: Interval(*np.array(ends))
  new: point(np.mean(ends))
  tests:
  - test/proof/trusted/test_actuator.py::test_an_uncertain_name_moves_the_state_before_the_first_command
- name: networks-with-an-angle
  file: stl_ncbf/proof/trusted/theorem.py
  old: 'if system.problem.angles:'
  new: 'if False:'
  tests:
  - test/proof/trusted/test_actuator.py::test_an_angle_is_refused
