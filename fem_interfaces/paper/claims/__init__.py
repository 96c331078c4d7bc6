"""The paper's statements and a few of ours, each with the measurements that decide it."""

import dataclasses

from fem_interfaces.paper.claims import crack_claims, front_claims, kinetic_claims, stress_claims
from fem_interfaces.paper.plan import KINDS, Plan
from fem_interfaces.paper.verdicts import Claim


def claims(plan: Plan) -> list[Claim]:
    """All claims. Each group of them is a topic, named after its first claim."""
    topics = [
        *(kinetic_claims.of_model(plan, kind) for kind in KINDS),
        front_claims.conventional(plan),
        front_claims.one_term(plan),
        front_claims.supersonic(plan),
        stress_claims.nucleation(plan),
        stress_claims.maxwell(plan),
        front_claims.cost(plan),
        stress_claims.thresholds(plan),
        crack_claims.rupture(),
    ]
    return [
        dataclasses.replace(claim, topic=topic[0].name)
        for topic in map(list, topics)
        for claim in topic
    ]
