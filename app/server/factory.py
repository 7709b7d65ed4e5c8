"""The FastAPI application."""

from fastapi import FastAPI

from app import __version__
from app.api import redcap_trigger
from app.api import routes as api
from app.jobs.tasks import Context
from app.pages.render import error_page
from app.pages.routes import add_pages
from app.web.middleware import SecurityHeaders
from app.web.problems import handle_errors
from app.web.request import Site, trust_proxies
from app.web.waiting import WaitingRoom


def create_app(context: Context, *, is_demo: bool = False) -> FastAPI:
    app = FastAPI(
        title="Lookout",
        version=__version__,
        # Both of these pages would load scripts from another host.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        # Telemetry would copy the texts of errors, which may hold closed data.
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.state.site = Site(context, is_demo)
    add_pages(app)
    app.include_router(api.router)
    app.include_router(redcap_trigger.router)
    app.add_middleware(WaitingRoom)
    handle_errors(app, error_page)
    app.add_middleware(SecurityHeaders)
    trust_proxies(app, context.settings.trusted_proxies)
    return app
