# Terms of the theorem for networks, in the order of docs/guarantee.md.

# Premises
- name: barrier-may-overflow
  file: stl_ncbf/proof/trusted/theorem.py
  old: system.barrier_error + system.command_error
  new: system.command_error
  tests:
    - test/proof/trusted/test_terms.py::TestPremises::test_overflow
- name: controller-may-overflow
  file: stl_ncbf/proof/trusted/theorem.py
  old: system.barrier_error + system.command_error
  new: np.array(system.barrier_error)
  tests:
    - test/proof/trusted/test_terms.py::TestPremises::test_overflow
- name: reversed-clamp
  file: stl_ncbf/proof/trusted/graph.py
  old: clamp.lower <= clamp.upper
  new: clamp.lower <= float('inf')
  tests:
    - test/proof/trusted/test_terms.py::TestPremises::test_a_reversed_clamp
- name: dynamics-may-be-unbounded
  file: stl_ncbf/proof/trusted/theorem.py
  old: not np.isfinite(self.history.fastest.magnitude).all()
  new: 'False'
  tests:
    - test/proof/trusted/test_terms.py::TestPremises::test_a_pole_inside_the_set
- name: barrier-with-a-kink
  file: stl_ncbf/proof/trusted/system.py
  old: isinstance(operation, Clamp)
  new: 'False'
  tests:
    - test/proof/trusted/test_onnx_reader.py::test_a_barrier_with_a_kink_is_refused

# Which conditions make up the claim
- name: without-limits
  file: stl_ncbf/proof/trusted/theorem.py
  old: '*self.limits, '
  new: ''
  tests:
    - test/proof/trusted/test_terms.py::TestLimits::test_each_limit
- name: without-flow
  file: stl_ncbf/proof/trusted/theorem.py
  old: ', self.flow]'
  new: ']'
  tests:
    - test/proof/trusted/test_terms.py::TestFlow::test_the_dynamics
- name: without-domain
  file: stl_ncbf/proof/trusted/theorem.py
  old: self.shape.append(Account(domain(system)))
  new: pass
  tests:
    - test/proof/trusted/test_terms.py::TestDomain::test_each_face
- name: without-start
  file: stl_ncbf/proof/trusted/theorem.py
  old: '*self.start, '
  new: ''
  tests:
    - test/proof/trusted/test_terms.py::TestStart::test_the_drift
- name: without-the-admitted-starts
  file: stl_ncbf/proof/trusted/theorem.py
  old: ', *self.admitted]'
  new: ']'
  tests:
    - test/proof/trusted/test_terms.py::TestAdmitted::test_each_box
- name: true-of-no-start
  file: stl_ncbf/proof/trusted/theorem.py
  old: 'bool(self.admitted) and '
  new: ''
  tests:
    - test/proof/trusted/test_terms.py::TestAdmitted::test_the_example_of_a_start
- name: old-assumptions-kept
  file: stl_ncbf/proof/trusted/theorem.py
  old: replace(self.system, problem=problem)
  new: self.system
  tests:
    - test/proof/trusted/test_terms.py::test_a_theorem_under_other_assumptions_is_proved_afresh

# limits
- name: limits-upper-only
  file: stl_ncbf/proof/trusted/theorem.py
  old: (1.0, low, span.lower[i]), (-1.0, high, span.upper[i])
  new: (-1.0, high, span.upper[i]),
  tests:
    - test/proof/trusted/test_terms.py::TestLimits::test_each_limit
- name: limits-lower-only
  file: stl_ncbf/proof/trusted/theorem.py
  old: ' (-1.0, high, span.upper[i])'
  new: ''
  tests:
    - test/proof/trusted/test_terms.py::TestLimits::test_each_limit
- name: limits-first-input-only
  file: stl_ncbf/proof/trusted/theorem.py
  old: enumerate(problem.inputs)
  new: enumerate(problem.inputs[:1])
  tests:
    - test/proof/trusted/test_terms.py::TestLimits::test_the_second_input
- name: limits-of-the-first-input
  file: stl_ncbf/proof/trusted/theorem.py
  old: problem.limits.upper[i]
  new: problem.limits.upper[0]
  tests:
    - test/proof/trusted/test_terms.py::TestLimits::test_the_second_input
- name: limits-first-output
  file: stl_ncbf/proof/trusted/conditions.py
  old: '[-1], self.index)'
  new: '[-1], 0)'
  tests:
    - test/proof/trusted/test_terms.py::TestLimits::test_the_second_input
- name: limits-any-clamp-will-do
  file: stl_ncbf/proof/trusted/theorem.py
  old: sign * (reached - level) >= 0
  new: sign * (reached - level) >= -0.01
  tests:
    - test/proof/trusted/test_terms.py::TestLimits::test_a_clamp_beyond_the_limit
- name: limits-without-state-error
  file: stl_ncbf/proof/trusted/theorem.py
  old: system.measured_space
  new: system.space
  tests:
    - test/proof/trusted/test_terms.py::TestLimits::test_a_measurement_beyond_the_domain
- name: limits-without-delta
  file: stl_ncbf/proof/trusted/theorem.py
  old: float(system.command_error[i, 0])
  new: '0.0'
  tests:
    - test/proof/trusted/test_terms.py::TestLimits::test_delta
- name: limits-with-the-first-delta
  file: stl_ncbf/proof/trusted/theorem.py
  old: command_error[i, 0]
  new: command_error[0, 0]
  tests:
    - test/proof/trusted/test_terms.py::TestLimits::test_delta_of_the_second_input

# containment
- name: containment-first-obligation-only
  file: stl_ncbf/proof/trusted/theorem.py
  old: for one in required
  new: for one in required[:1]
  tests:
    - test/proof/trusted/test_terms.py::TestContainment::test_each_clause
- name: containment-not-the-first-obligation
  file: stl_ncbf/proof/trusted/theorem.py
  old: for one in required
  new: for one in required[1:]
  tests:
    - test/proof/trusted/test_terms.py::TestContainment::test_each_clause
- name: containment-starts-late
  file: stl_ncbf/stl/implication.py
  old: self.start * (1 - 1e-15)
  new: self.end
  tests:
    - test/proof/trusted/test_terms.py::TestContainment::test_the_start_of_a_window
- name: containment-ends-early
  file: stl_ncbf/stl/implication.py
  old: self.end * (1 + 1e-15)
  new: self.start
  tests:
    - test/proof/trusted/test_terms.py::TestContainment::test_the_end_of_a_window
- name: containment-on-the-edge-only
  file: stl_ncbf/proof/trusted/conditions.py
  old: enclosure.form)]), barrier, equality=False
  new: enclosure.form)]), barrier, equality=True
  tests:
    - test/proof/trusted/test_terms.py::TestContainment::test_the_inside_of_the_set
- name: containment-cuts-the-inside
  file: stl_ncbf/proof/trusted/conditions.py
  old: narrowed(boxes, barrier, equality=False)
  new: narrowed(boxes, barrier, equality=True)
  tests:
    - test/proof/trusted/test_terms.py::TestContainment::test_the_inside_of_the_set
- name: containment-without-negation
  file: stl_ncbf/proof/trusted/conditions.py
  old: if sign > 0 else -enclosure.range
  new: ''
  tests:
    - test/proof/trusted/test_terms.py::TestContainment::test_a_negation

# domain
- name: domain-first-axis-only
  file: stl_ncbf/proof/trusted/theorem.py
  old: range(len(system.problem.states))
  new: range(1)
  tests:
    - test/proof/trusted/test_terms.py::TestDomain::test_each_face
- name: domain-upper-faces-only
  file: stl_ncbf/proof/trusted/theorem.py
  old: in (system.space.lower, system.space.upper)
  new: in (system.space.upper,)
  tests:
    - test/proof/trusted/test_terms.py::TestDomain::test_each_face
- name: domain-lower-faces-only
  file: stl_ncbf/proof/trusted/theorem.py
  old: in (system.space.lower, system.space.upper)
  new: in (system.space.lower,)
  tests:
    - test/proof/trusted/test_terms.py::TestDomain::test_each_face
- name: domain-at-time-zero-only
  file: stl_ncbf/proof/trusted/theorem.py
  old: faces.append(face)
  new: face.upper[-1] = 0.0; faces.append(face)
  tests:
    - test/proof/trusted/test_terms.py::TestDomain::test_each_end_of_time
- name: domain-at-the-horizon-only
  file: stl_ncbf/proof/trusted/theorem.py
  old: faces.append(face)
  new: face.lower[-1] = face.upper[-1]; faces.append(face)
  tests:
    - test/proof/trusted/test_terms.py::TestDomain::test_each_end_of_time

# flow
- name: flow-without-time-derivative
  file: stl_ncbf/proof/trusted/conditions.py
  old: (1.0, rules.row(gradient, size - 1))
  new: (0.0, rules.row(gradient, size - 1))
  tests:
    - test/proof/trusted/test_terms.py::TestFlow::test_the_motion_of_the_set
- name: flow-without-disturbance
  file: stl_ncbf/proof/trusted/conditions.py
  old: problem.assumptions.disturbance
  new: np.zeros(size - 1)
  tests:
    - test/proof/trusted/test_terms.py::TestFlow::test_the_disturbance
- name: flow-with-the-first-disturbance
  file: stl_ncbf/proof/trusted/conditions.py
  old: problem.assumptions.disturbance
  new: problem.assumptions.disturbance[:1] * (size - 1)
  tests:
    - test/proof/trusted/test_terms.py::TestFlow::test_the_disturbance_of_the_second_state
- name: flow-without-delta
  file: stl_ncbf/proof/trusted/conditions.py
  old: system.command_error
  new: '0.0'
  tests:
    - test/proof/trusted/test_terms.py::TestFlow::test_delta
- name: flow-command-for-the-true-state
  file: stl_ncbf/proof/trusted/conditions.py
  old: system.controller, seen
  new: system.controller, here
  tests:
    - test/proof/trusted/test_terms.py::TestFlow::test_the_state_error
- name: flow-exact-despite-state-error
  file: stl_ncbf/proof/trusted/system.py
  old: ' or any(assumed.state_error)'
  new: ''
  tests:
    - test/proof/trusted/test_terms.py::TestFlow::test_the_state_error
- name: flow-exact-if-one-state-is
  file: stl_ncbf/proof/trusted/system.py
  old: any(assumed.state_error)
  new: all(assumed.state_error)
  tests:
    - test/proof/trusted/test_terms.py::TestFlow::test_the_state_error_of_the_second_state
- name: flow-exact-despite-age
  file: stl_ncbf/proof/trusted/system.py
  old: 'assumed.max_command_age or '
  new: ''
  tests:
    - test/proof/trusted/test_terms.py::TestFlow::test_a_command_for_an_earlier_state
- name: half-the-horizon
  file: stl_ncbf/proof/trusted/system.py
  old: 0.0, self.problem.horizon
  new: 0.0, self.problem.horizon / 2
  tests:
    - test/proof/trusted/test_terms.py::TestFlow::test_each_end_of_time
- name: not-from-time-zero
  file: stl_ncbf/proof/trusted/system.py
  old: 0.0, self.problem.horizon
  new: 0.1, self.problem.horizon
  tests:
    - test/proof/trusted/test_terms.py::TestFlow::test_each_end_of_time

# The history bound
- name: offsets-without-state-error
  file: stl_ncbf/proof/trusted/history.py
  old: + self._system.state_error
  new: + point(0.0)
  tests:
    - test/proof/trusted/test_terms.py::TestFlow::test_the_state_error
- name: offsets-without-time
  file: stl_ncbf/proof/trusted/history.py
  old: np.ones_like(rates.lower[:1])
  new: np.zeros_like(rates.lower[:1])
  tests:
    - test/proof/trusted/test_terms.py::TestFlow::test_a_command_for_an_earlier_time
- name: offsets-from-the-box-start
  file: stl_ncbf/proof/trusted/history.py
  old: -boxes.upper[-1]
  new: -boxes.lower[-1]
  tests:
    - test/proof/trusted/test_terms.py::TestFlow::test_a_command_for_an_earlier_time
- name: history-half-the-age
  file: stl_ncbf/proof/trusted/history.py
  old: np.float64(-age)
  new: np.float64(-age / 2)
  tests:
    - test/proof/trusted/test_terms.py::TestFlow::test_a_command_for_an_earlier_state
- name: history-without-disturbance
  file: stl_ncbf/proof/trusted/enclosure.py
  old: within(problem.assumptions.disturbance[i])
  new: within(0.0)
  tests:
    - test/proof/trusted/test_terms.py::TestHistory::test_the_disturbance
- name: history-first-speed-of-the-present-cell
  file: stl_ncbf/proof/trusted/history.py
  old: grid + _travel(anywhere, one)
  new: grid
  tests:
    - test/proof/trusted/test_terms.py::TestHistory::test_the_speed_in_the_cells_behind
- name: history-later-speed-of-the-present-cell
  file: stl_ncbf/proof/trusted/history.py
  old: rates.hull(past)
  new: rates.hull(grid)
  tests:
    - test/proof/trusted/test_terms.py::TestHistory::test_the_speed_in_the_cells_behind
- name: history-last-speed-of-the-present-box
  file: stl_ncbf/proof/trusted/history.py
  old: (boxes + stored)
  new: boxes
  tests:
    - test/proof/trusted/test_terms.py::TestHistory::test_the_speed_in_the_cells_behind
- name: history-without-state-error
  file: stl_ncbf/proof/trusted/history.py
  old: grid + system.state_error
  new: grid
  tests:
    - test/proof/trusted/test_terms.py::TestHistory::test_the_state_error_in_earlier_commands
- name: history-commands-of-the-present-cell
  file: stl_ncbf/proof/trusted/history.py
  old: commands.hull(past)
  new: commands.hull(grid)
  tests:
    - test/proof/trusted/test_terms.py::TestHistory::test_commands_from_the_cells_behind
- name: history-without-delta
  file: stl_ncbf/proof/trusted/history.py
  old: within(system.command_error)
  new: within(0.0)
  tests:
    - test/proof/trusted/test_terms.py::TestHistory::test_delta_in_earlier_commands
- name: history-without-idle
  file: stl_ncbf/proof/trusted/history.py
  old: either = commands |
  new: either = commands or
  tests:
    - test/proof/trusted/test_terms.py::TestHistory::test_the_idle_command
- name: history-one-round-too-many
  file: stl_ncbf/proof/trusted/history.py
  old: range(rounds)
  new: range(rounds + 1)
  tests:
    - test/proof/trusted/test_terms.py::TestHistory::test_the_number_of_rounds

# start
- name: start-skipped-without-age
  file: stl_ncbf/proof/trusted/theorem.py
  old: '[] if system.exact'
  new: '[] if not problem.assumptions.max_command_age'
  tests:
    - test/proof/trusted/test_terms.py::TestStart::test_the_state_error_without_an_age
- name: start-skipped-without-state-error
  file: stl_ncbf/proof/trusted/theorem.py
  old: '[] if system.exact'
  new: '[] if not any(problem.assumptions.state_error)'
  tests:
    - test/proof/trusted/test_terms.py::TestStart::test_the_drift
- name: start-without-beta
  file: stl_ncbf/proof/trusted/theorem.py
  old: Start(system, self.history, level)
  new: Start(system, self.history, margin)
  tests:
    - test/proof/trusted/test_terms.py::TestStart::test_beta
- name: start-margin-below-beta
  file: stl_ncbf/proof/trusted/theorem.py
  old: not level >= 0
  new: not margin >= 0
  tests:
    - test/proof/trusted/test_terms.py::TestStart::test_a_margin_below_beta
- name: beta-only-deep-in-the-set
  file: stl_ncbf/proof/trusted/system.py
  old: above=0.0
  new: above=0.9
  tests:
    - test/proof/trusted/test_terms.py::TestStart::test_beta_where_the_set_ends
- name: start-without-state-error
  file: stl_ncbf/proof/trusted/conditions.py
  old: return error + rates
  new: return rates
  tests:
    - test/proof/trusted/test_terms.py::TestStart::test_the_state_error_without_an_age
- name: start-region-without-state-error
  file: stl_ncbf/proof/trusted/conditions.py
  old: self.system.state_error - self.history.fastest
  new: -self.history.fastest
  tests:
    - test/proof/trusted/test_terms.py::TestStart::test_the_state_error_without_an_age
- name: start-without-drift
  file: stl_ncbf/proof/trusted/conditions.py
  old: error + rates * times
  new: error
  tests:
    - test/proof/trusted/test_terms.py::TestStart::test_the_drift
- name: start-for-half-an-age
  file: stl_ncbf/proof/trusted/conditions.py
  old: np.full((1, 1), last)
  new: np.full((1, 1), last / 2)
  tests:
    - test/proof/trusted/test_terms.py::TestStart::test_the_drift
- name: start-idle-is-zero
  file: stl_ncbf/proof/trusted/conditions.py
  old: column(problem.idle_inputs)
  new: Interval(*np.zeros((2, len(problem.inputs), 1)))
  tests:
    - test/proof/trusted/test_terms.py::TestStart::test_an_idle_command_that_is_not_zero
- name: start-drift-at-the-measurement
  file: stl_ncbf/proof/trusted/conditions.py
  old: (measured + path)
  new: measured
  tests:
    - test/proof/trusted/test_terms.py::TestStart::test_a_drift_that_grows_on_the_way
- name: start-path-without-state-error
  file: stl_ncbf/proof/trusted/conditions.py
  old: path &= error + rates
  new: path &= rates
  tests:
    - test/proof/trusted/test_terms.py::TestStart::test_the_drift_from_a_state_that_was_not_measured
- name: start-set-stands-still
  file: stl_ncbf/proof/trusted/conditions.py
  old: np.eye(n + 1)])
  new: np.diag([1] * n + [0])])
  tests:
    - test/proof/trusted/test_terms.py::TestStart::test_the_motion_of_the_set

# must_cover and not_empty
- name: admitted-without-beta
  file: stl_ncbf/proof/trusted/theorem.py
  old: margin + system.barrier_error
  new: margin
  tests:
    - test/proof/trusted/test_terms.py::TestAdmitted::test_beta
- name: admitted-without-margin
  file: stl_ncbf/proof/trusted/theorem.py
  old: margin + system.barrier_error
  new: system.barrier_error
  tests:
    - test/proof/trusted/test_terms.py::TestAdmitted::test_each_end_of_a_box
- name: admitted-first-box-only
  file: stl_ncbf/proof/trusted/theorem.py
  old: in problem.must_cover]
  new: in problem.must_cover[:1]]
  tests:
    - test/proof/trusted/test_terms.py::TestAdmitted::test_each_box
- name: admitted-at-another-time
  file: stl_ncbf/proof/trusted/theorem.py
  old: column(starts, 0.0, 0.0)
  new: column(starts, 1.0, 1.0)
  tests:
    - test/proof/trusted/test_terms.py::TestAdmitted::test_time_zero
- name: example-outside-the-domain
  file: stl_ncbf/proof/trusted/theorem.py
  old: if example and problem
  new: if example or example and problem
  tests:
    - test/proof/trusted/test_terms.py::TestAdmitted::test_the_example_of_a_start
