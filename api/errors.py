"""The errors that only a request over HTTP can cause."""

from goalfolio.core.errors import GoalfolioError


class Unauthorized(GoalfolioError):
    """The request has no key that is in force."""

    code = "unauthorized"


class ForeignOrigin(GoalfolioError):
    """A request without a key was addressed to another host, or sent by another site's page."""

    code = "foreign_origin"


class BodyTooLarge(GoalfolioError):
    code = "body_too_large"


class UnsupportedMediaType(GoalfolioError):
    code = "unsupported_media_type"
