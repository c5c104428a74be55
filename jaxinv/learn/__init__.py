"""The learner protocol, Algorithm 1, the other learners, and regret runs."""
