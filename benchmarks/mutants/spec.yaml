# That the obligations imply the spec, and the time in predicates and dynamics
- name: any-condition
  file: stl_ncbf/stl/implication.py
  old: ' if condition == formula)'
  new: )
  tests:
  - test/stl/test_implication.py
- name: and-as-or
  file: stl_ncbf/stl/implication.py
  old: reduce(_meet, map(known, formula.parts))
  new: _union(s for part in formula.parts for s in known(part))
  tests:
  - test/stl/test_implication.py
- name: always-ends-early
  file: stl_ncbf/stl/implication.py
  old: (low - a, high - b)
  new: (low - a, high - a)
  tests:
  - test/stl/test_implication.py
- name: always-starts-late
  file: stl_ncbf/stl/implication.py
  old: (low - a, high - b)
  new: (low - b, high - b)
  tests:
  - test/stl/test_implication.py
- name: eventually-too-early
  file: stl_ncbf/stl/implication.py
  old: (low - b, high - a) for
  new: (low - b, high) for
  tests:
  - test/stl/test_implication.py
- name: eventually-too-late
  file: stl_ncbf/stl/implication.py
  old: (low - b, high - a) for
  new: (low - a - b, high - a) for
  tests:
  - test/stl/test_implication.py
- name: until-left-from-the-window
  file: stl_ncbf/stl/implication.py
  old: max(left[0], low - b)
  new: max(left[0] - a, low - b)
  tests:
  - test/stl/test_implication.py
- name: until-too-late
  file: stl_ncbf/stl/implication.py
  old: max(left[0], low - b)
  new: left[0]
  tests:
  - test/stl/test_implication.py
- name: until-too-early
  file: stl_ncbf/stl/implication.py
  old: low - b), high - a)
  new: low - b), high)
  tests:
  - test/stl/test_implication.py
- name: until-left-ends-early
  file: stl_ncbf/stl/implication.py
  old: _meet([left], known(formula.right))
  new: known(formula.right)
  tests:
  - test/stl/test_implication.py
- name: any-time
  file: stl_ncbf/stl/implication.py
  old: low <= 0 <= high
  new: 0 <= high
  tests:
  - test/stl/test_implication.py
- name: past-time
  file: stl_ncbf/stl/implication.py
  old: low <= 0 <= high
  new: low <= 0
  tests:
  - test/stl/test_implication.py
- name: reversed-span
  file: stl_ncbf/stl/implication.py
  old: ' if span[0] <= span[1]'
  new: ''
  tests:
  - test/stl/test_implication.py
- name: gaps-bridged
  file: stl_ncbf/stl/implication.py
  old: 'low <= merged[-1][1]:'
  new: 'low <= merged[-1][1] + 1e-6:'
  tests:
  - test/stl/test_implication.py
- name: left-fails-too-late
  file: stl_ncbf/stl/implication.py
  old: Eventually(0.0, a, left)
  new: Eventually(0.0, b, left)
  tests:
  - test/stl/test_implication.py
- name: right-fails-too-briefly
  file: stl_ncbf/stl/implication.py
  old: Always(a, b, right)
  new: Always(a, a, right)
  tests:
  - test/stl/test_implication.py
- name: right-unwatched
  file: stl_ncbf/stl/implication.py
  old: Until(0.0, b - a, right, left)
  new: Eventually(0.0, b - a, left)
  tests:
  - test/stl/test_implication.py
- name: negation-keeps-junction
  file: stl_ncbf/stl/implication.py
  old: (Or if isinstance(body, And) else And)
  new: Or
  tests:
  - test/stl/test_implication.py
- name: negation-keeps-operator
  file: stl_ncbf/stl/implication.py
  old: Eventually if isinstance(body, Always) else Always
  new: Eventually
  tests:
  - test/stl/test_implication.py
- name: network-unchecked
  file: stl_ncbf/proof/trusted/theorem.py
  old: require_implied(system.problem, required)
  new: pass
  tests:
  - test/proof/trusted/test_any_spec.py
- name: tube-unchecked
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: require_implied(problem, required)
  new: pass
  tests:
  - test/proof/trusted/test_any_spec.py
- name: tube-time-stands-still
  file: stl_ncbf/proof/trusted/tube/chart.py
  old: (last - first, self._s)
  new: (0 * last, self._s)
  tests:
  - test/proof/trusted/test_any_spec.py
- name: velocity-at-time-zero
  file: stl_ncbf/proof/trusted/enclosure.py
  old: np.float64(problem.horizon)
  new: np.float64(0.0)
  tests:
  - test/proof/trusted/test_any_spec.py
