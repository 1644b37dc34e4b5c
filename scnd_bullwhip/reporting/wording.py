"""The name under which the summaries of `fit` import `number`."""

from scnd_bullwhip.results.wording import number as number
