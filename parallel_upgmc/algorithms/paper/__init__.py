"""The paper to the letter, for comparison. The tuned stores are beside this folder."""
