# What the filter knows of an input that lags, and its check for such a network.
- name: acting-input-ignored
  file: stl_ncbf/control/filter/sent.py
  old: (found | (question.acting or limits)) & limits
  new: found
  tests:
    - test/control/filter/test_tube_check.py::test_it_accepts_only_what_is_safe_and_little_less[acting]
- name: unknown-acting-input-ignored
  file: stl_ncbf/control/filter/sent.py
  old: question.acting or limits
  new: question.acting or found
  tests:
    - test/control/filter/test_tube_check.py::test_an_unknown_acting_input_may_be_at_either_limit
- name: commands-expire-early
  file: stl_ncbf/control/filter/sent.py
  old: ages > age + SLACK * (age + problem.horizon)
  new: ages > 0.9 * age
  tests:
    - test/control/filter/test_tube_check.py::test_an_older_command_counts_until_it_expires
- name: no-lag
  file: stl_ncbf/control/filter/sent.py
  old: top, problem.lags,
  new: top, 0 * problem.lags,
  tests:
    - test/control/filter/test_sent.py
- name: no-rate-limit
  file: stl_ncbf/control/filter/sent.py
  old: problem.slew_rates)
  new: np.inf * problem.slew_rates)
  tests:
    - test/control/filter/test_sent.py
- name: newest-command-only
  file: stl_ncbf/control/filter/sent.py
  old: Interval(sent.min(axis=0), sent.max(axis=0))
  new: Interval(sent[-1], sent[-1])
  tests:
    - test/control/filter/test_sent.py
- name: last-moments-of-a-command-left-out
  file: stl_ncbf/control/filter/sent.py
  old: self._follow(max(commands[0][0] + self._age / NANOSECONDS, self.time))
  new: pass
  tests:
    - test/control/filter/test_sent.py
- name: filter-forgets-the-acting-input
  file: stl_ncbf/control/filter/blend.py
  old: self._sent.acting
  new: self._sent.acting and self._sent.acting.__class__(own, own)
  tests:
    - test/control/filter/test_tube_check.py::test_the_filter_remembers_where_its_commands_left_the_input
- name: audit-forgets-the-acting-input
  file: stl_ncbf/audit/filter_finding.py
  old: acting_at(problem, steps.times, steps.commands)
  new: acting_at(problem, steps.times, model.command(steps.states, steps.times))
  tests:
    - test/audit/test_filtered_runs.py::test_a_command_is_judged_by_where_earlier_ones_left_the_input
- name: audit-ignores-missing-steps
  file: stl_ncbf/audit/filter_finding.py
  old: if problem.lagging.any() else
  new: if False else
  tests:
    - test/audit/test_filtered_runs.py::test_after_missing_steps_a_lagging_input_is_not_known
- name: memory-of-one-age
  file: stl_ncbf/control/filter/handover.py
  old: self._reach.memory
  new: self._reach.age
  tests:
    - test/control/filter/test_lagging_networks.py::test_the_set_must_hold_the_state_for_all_that_the_history_bound_remembers
- name: no-coasting
  file: stl_ncbf/control/filter/handover.py
  old: 'if self._coasting:'
  new: 'if False:'
  tests:
    - test/control/filter/test_lagging_networks.py::test_it_accepts_only_what_is_safe_and_little_less[lag-1]
- name: lagging-input-at-its-command
  file: stl_ncbf/control/filter/motion_bounds.py
  old: problem.lagging
  new: problem.lagging & False
  tests:
    - test/control/filter/test_lagging_networks.py::test_it_accepts_only_what_is_safe_and_little_less[lag-1]
- name: hold-check-for-a-lag
  file: stl_ncbf/control/filter/hold.py
  old: 'if system.problem.lagging.any():'
  new: 'if False:'
  tests:
    - test/control/filter/test_lagging_networks.py::test_one_age_is_not_enough_for_an_input_that_lags
- name: network-with-an-angle
  file: stl_ncbf/control/filter/motion_bounds.py
  old: 'if problem.angles:'
  new: 'if False:'
  tests:
    - test/control/filter/test_tube_check.py::test_the_refusal_names_the_model_and_the_reason
- name: no-age-past-the-crest
  file: stl_ncbf/control/filter/coasting.py
  old: ' + self._age * anywhere[:, 0]'
  new: ''
  tests:
    - test/control/filter/test_lagging_networks.py::test_the_state_coasts_past_the_crest
- name: no-coasting-past-the-crest
  file: stl_ncbf/control/filter/coasting.py
  old: ' + beyond @ self._spells'
  new: ''
  tests:
    - test/control/filter/test_lagging_networks.py::test_the_state_coasts_past_the_crest
- name: crest-behind-the-handover
  file: stl_ncbf/control/filter/coasting.py
  old: np.maximum(handover, crests)
  new: np.maximum(crests, 1 - np.roll(faces, len(faces) // 2))
  tests:
    - test/control/filter/test_lagging_networks.py::test_it_accepts_only_what_is_safe_and_little_less[braking-1]
- name: input-as-at-the-end-of-a-spell
  file: stl_ncbf/control/filter/coasting.py
  old: self._times[:, None])
  new: (self._times + self._spells)[:, None])
  tests:
    - test/control/filter/test_lagging_networks.py::test_it_accepts_only_what_is_safe_and_little_less[rate-1]
- name: no-last-spell
  file: stl_ncbf/control/filter/coasting.py
  old: append=span
  new: append=self._times[1] + self._times[-1]
  tests:
    - test/control/filter/test_lagging_networks.py::test_the_controller_may_drive_on_for_every_round
