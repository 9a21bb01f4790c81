from django.urls import include, path

from labsite.jobs.views import progress
from labsite.pages.views import home

urlpatterns = [
    path("", home, name="home"),
    path("api/v1/", include("labsite.api.urls")),
    path("accounts/", include("labsite.accounts.urls")),
    path("jobs/<int:pk>/progress/", progress, name="job-progress"),
    path("", include("labsite.studies.urls")),
    path("", include("labsite.audit.urls")),
    path("", include("labsite.trials.urls")),
    path("", include("labsite.analyses.urls")),
    path("", include("labsite.calibrations.urls")),
    path("", include("labsite.live.urls")),
    path("", include("labsite.exports.urls")),
    path("", include("labsite.operations.urls")),
]

handler500 = "labsite.operations.views.server_error"
