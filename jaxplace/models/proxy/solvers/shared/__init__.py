"""Parts that several of these solvers use."""
