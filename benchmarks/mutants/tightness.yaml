# The terms that make bounds tight and boxes few.

# The expansion of an activation
- name: tanh-fifth-derivative-does-not-grow
  file: stl_ncbf/proof/trusted/network.py
  old: "24 * first"
  new: "16 * first"
  tests:
    - test/proof/trusted/test_network.py::test_a_series_and_its_remainder[tanh]
- name: tanh-fifth-derivative-capped-too-low
  file: stl_ncbf/proof/trusted/network.py
  old: np.minimum(16.0,
  new: np.minimum(15.0,
  tests:
    - test/proof/trusted/test_network.py::test_a_series_and_its_remainder[tanh]
- name: exp-fifth-derivative-does-not-grow
  file: stl_ncbf/proof/trusted/network.py
  old: "1.5 * value"
  new: "1.0 * value"
  tests:
    - test/proof/trusted/test_network.py::test_a_series_and_its_remainder[exp]
- name: softplus-fifth-derivative
  file: stl_ncbf/proof/trusted/network.py
  old: "0.128"
  new: "0.12"
  tests:
    - test/proof/trusted/test_network.py::test_a_series_and_its_remainder[softplus]
- name: slope-remainder-too-small
  file: stl_ncbf/proof/trusted/network.py
  old: "88 * slope"
  new: "44 * slope"
  tests:
    - test/proof/trusted/test_network.py::test_a_series_and_its_remainder[slope]
- name: slope-remainder-capped-too-low
  file: stl_ncbf/proof/trusted/network.py
  old: np.minimum(53.0,
  new: np.minimum(48.0,
  tests:
    - test/proof/trusted/test_network.py::test_a_series_and_its_remainder[slope]
- name: expansion-without-the-cube
  file: stl_ncbf/proof/trusted/network.py
  old: "(np.abs(third) + "
  new: "(0 + "
  tests:
    - test/proof/trusted/test_network.py::test_an_activation_and_its_slope_all_across_small_and_wide_boxes[tanh]
- name: expansion-without-the-fourth-power
  file: stl_ncbf/proof/trusted/network.py
  old: "np.abs(fourth) / 8 + "
  new: ""
  tests:
    - test/proof/trusted/test_network.py::test_an_activation_and_its_slope_all_across_small_and_wide_boxes[tanh]
- name: expansion-without-the-remainder
  file: stl_ncbf/proof/trusted/network.py
  old: " + fifth / 5 * r"
  new: ""
  tests:
    - test/proof/trusted/test_network.py::test_an_activation_and_its_slope_all_across_small_and_wide_boxes[tanh]
- name: fourth-power-not-in-the-bend
  file: stl_ncbf/proof/trusted/network.py
  old: second + bend
  new: second + 0
  tests:
    - test/proof/trusted/test_network.py::test_an_activation_and_its_slope_all_across_small_and_wide_boxes[tanh]
- name: fourth-power-not-in-the-value
  file: stl_ncbf/proof/trusted/network.py
  old: value - bend * square / 16
  new: value + 0
  tests:
    - test/proof/trusted/test_network.py::test_an_activation_and_its_slope_all_across_small_and_wide_boxes[tanh]
- name: wide-slope-misses-its-peak
  file: stl_ncbf/proof/trusted/network.py
  old: np.maximum(c - r, 0.0)
  new: c - r
  tests:
    - test/proof/trusted/test_network.py::test_an_activation_and_its_slope_all_across_small_and_wide_boxes[tanh]
- name: activation-size-too-small
  file: stl_ncbf/proof/trusted/network.py
  old: BOUNDED = 8.0
  new: BOUNDED = 1.0
  tests:
    - test/proof/trusted/test_network.py::test_an_activation_and_its_slope_all_across_small_and_wide_boxes[tanh]

# Linear maps that are multiplied out
- name: merged-without-bias
  file: stl_ncbf/proof/trusted/graph.py
  old: "+= _fractions(operation.bias)"
  new: "+= 0"
  tests:
    - test/proof/trusted/test_graph.py
- name: merged-in-floats
  file: stl_ncbf/proof/trusted/graph.py
  old: np.vectorize(Fraction, [object])
  new: np.vectorize(float, [object])
  tests:
    - test/proof/trusted/test_graph.py
- name: merged-weight-underflows
  file: stl_ncbf/proof/trusted/graph.py
  old: "1e-200 < abs(x)"
  new: "0 < abs(x)"
  tests:
    - test/proof/trusted/test_graph.py

# Forms
- name: tightened-by-the-first-total
  file: stl_ncbf/proof/trusted/form.py
  old: zip(forms, totals, strict=True)
  new: zip(forms, totals[[0] * len(forms)], strict=True)
  tests:
    - test/proof/trusted/test_network.py::test_forms_that_are_tightened_together_come_out_as_each_alone
- name: outermost-without-the-symbols
  file: stl_ncbf/proof/trusted/rules.py
  old: "= rate.slopes[count:, 0]"
  new: "= 0.0"
  tests:
    - test/proof/trusted/test_rules.py::test_the_outermost_push_of_the_later_symbols_and_the_disturbance
- name: outermost-without-the-disturbance
  file: stl_ncbf/proof/trusted/rules.py
  old: "= shove[:, None]"
  new: "= 0.0"
  tests:
    - test/proof/trusted/test_rules.py::test_the_outermost_push_of_the_later_symbols_and_the_disturbance
- name: outermost-with-signs
  file: stl_ncbf/proof/trusted/rules.py
  old: above_abs(weighted(parts))
  new: weighted(parts)
  tests:
    - test/proof/trusted/test_rules.py::test_the_outermost_push_of_the_later_symbols_and_the_disturbance
- name: flow-pushed-inwards
  file: stl_ncbf/proof/trusted/conditions.py
  old: "(-1.0, rules.outermost"
  new: "(1.0, rules.outermost"
  tests:
    - test/proof/trusted/test_conditions.py::test_flow[tanh]
- name: a-range-divides-as-a-constant
  file: stl_ncbf/proof/trusted/enclosure.py
  old: " and self.interval.lower == self.interval.upper"
  new: ""
  tests:
    - test/proof/trusted/test_enclosure.py::test_only_a_constant_divides_as_one
- name: norm-squared-beside-a-negative-constant
  file: stl_ncbf/proof/trusted/unfold.py
  old: if c >= 0
  new: if c >= -9
  tests:
    - test/proof/trusted/test_unfold.py
- name: squares-are-added
  file: stl_ncbf/proof/trusted/squares.py
  old: "(-0.5, total)"
  new: "(0.5, total)"
  tests:
    - test/proof/trusted/test_squares.py
- name: squares-without-the-objective
  file: stl_ncbf/proof/trusted/squares.py
  old: "(1 - share, objective)"
  new: "(1.0, objective)"
  tests:
    - test/proof/trusted/test_squares.py
- name: squares-as-if-on-the-edge
  file: stl_ncbf/proof/trusted/squares.py
  old: less_squares(mixed), constraint, equality
  new: less_squares(mixed), constraint, True
  tests:
    - test/proof/trusted/test_squares.py

# What is cut from a box
- name: the-failing-part-is-cut
  file: stl_ncbf/proof/trusted/constraint.py
  old: "(-1.0, objective)"
  new: "(1.0, objective)"
  tests:
    - test/proof/trusted/test_constraint.py::test_what_is_left_of_an_interval_by_the_sign_of_its_coordinate
- name: inside-is-trimmed
  file: stl_ncbf/proof/trusted/constraint.py
  old: equality & (span.lower > 0)
  new: span.lower > 0
  tests:
    - test/proof/trusted/test_constraint.py::test_what_is_left_of_an_interval_by_the_sign_of_its_coordinate
- name: nan-is-trimmed
  file: stl_ncbf/proof/trusted/constraint.py
  old: "(span.upper < 0) |"
  new: "~(span.upper >= 0) |"
  tests:
    - test/proof/trusted/test_constraint.py::test_a_nan_or_flat_constraint_removes_nothing
- name: edge-trimmed-elsewhere
  file: stl_ncbf/proof/trusted/conditions.py
  old: meeting(boxes, barrier,
  new: meeting(boxes, rules.weighted([(1.0, barrier)], 0.01),
  tests:
    - test/proof/trusted/test_conditions.py::test_flow[tanh]
- name: ball-trimmed-too-small
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: n)))], 1.0)
  new: n)))], 0.99)
  tests:
    - test/proof/trusted/tube/test_tube_bounds.py::test_no_point_of_the_edge_at_which_the_tube_leaks_is_closed_or_cut_away
- name: tube-flow-cut-where-it-fails
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: failing(boxes, rise)
  new: failing(boxes, rules.weighted([(-1.0, rise)]))
  tests:
    - test/proof/trusted/tube/test_tube_bounds.py::test_no_point_of_the_edge_at_which_the_tube_leaks_is_closed_or_cut_away
- name: flow-cut-where-it-fails
  file: stl_ncbf/proof/trusted/conditions.py
  old: failing(boxes, rise)
  new: failing(boxes, rules.weighted([(-1.0, rise)]))
  tests:
    - test/proof/trusted/test_conditions.py::test_flow[tanh]
- name: start-cut-where-it-fails
  file: stl_ncbf/proof/trusted/conditions.py
  old: False) & failing(boxes, joint)
  new: False) & failing(boxes, rules.weighted([(-1.0, joint)]))
  tests:
    - test/proof/trusted/test_conditions.py::test_start[tanh]
- name: undefined-part-is-cut
  file: stl_ncbf/proof/trusted/conditions.py
  old: doubtful = robustness <= 0
  new: doubtful = ~(robustness > 0)
  tests:
    - test/proof/trusted/test_conditions.py::test_all_that_may_break_a_condition_or_leave_it_undefined_stays_open
- name: doubtful-part-counts-as-true
  file: stl_ncbf/proof/trusted/conditions.py
  old: np.where(bound > 0, np.inf
  new: np.where(bound > -0.6, np.inf
  tests:
    - test/proof/trusted/test_conditions.py::test_all_that_may_break_a_condition_or_leave_it_undefined_stays_open
- name: uncut-half-is-lost
  file: stl_ncbf/proof/trusted/account.py
  old: cut = row[origin] >= 0
  new: "cut = row[origin] >= 0; boxes, origin, cut = boxes[:, cut], origin[cut], cut[cut]"
  tests:
    - test/proof/trusted/test_account.py
- name: unlabelled-box-is-lost
  file: stl_ncbf/proof/trusted/account.py
  old: "!= boxes.count"
  new: "> boxes.count"
  tests:
    - test/proof/trusted/test_account.py
