"""From curves to doses: which a unit may get, three rules that choose one, and what each rule is worth."""
