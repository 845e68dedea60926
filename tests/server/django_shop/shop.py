"""A whole Django project: a login, an upload form, and products with a photograph and rich text."""

from pathlib import Path

import django
from django.conf import settings

settings.configure(
    SECRET_KEY="only-for-this-test",
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    INSTALLED_APPS=[f"django.contrib.{name}" for name in ("auth", "contenttypes", "sessions")],
    MIDDLEWARE=[
        "django.middleware.gzip.GZipMiddleware",
        "django.middleware.http.ConditionalGetMiddleware",
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
    ],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "shop.sqlite"}},
    MEDIA_ROOT=Path("media").resolve(),
    MEDIA_URL="/media/",
    LOGIN_URL="/login/",
    TEMPLATES=[
        {"BACKEND": "django.template.backends.django.DjangoTemplates", "DIRS": [Path(__file__).parent]}
    ],
)
django.setup()

# ruff: noqa: E402
from django.contrib.auth.decorators import login_required
from django.contrib.auth.models import User
from django.contrib.auth.views import LoginView
from django.core.asgi import get_asgi_application
from django.core.management import call_command
from django.db import connection, models
from django.forms import modelform_factory
from django.shortcuts import redirect, render
from django.urls import path
from django.views.static import serve

from bmmv_server import ProgressiveImages


class Product(models.Model):
    photo = models.ImageField()
    description = models.TextField()

    class Meta:
        app_label = "shop"


@login_required
def products(request):
    form = modelform_factory(Product, fields="__all__")(request.POST or None, request.FILES or None)
    if form.is_valid():
        form.save()
        return redirect("/")
    return render(request, "page.html", {"form": form, "products": Product.objects.all()})


urlpatterns = [
    path("", products),
    path("login/", LoginView.as_view(template_name="page.html")),
    path("media/<path:path>", serve, {"document_root": settings.MEDIA_ROOT}),
    path("members/<path:path>", login_required(serve), {"document_root": settings.MEDIA_ROOT}),
]
application = ProgressiveImages(get_asgi_application(), store="store", workers=1, enlarge=True)

if __name__ == "__main__":
    call_command("migrate", verbosity=0)
    with connection.schema_editor() as editor:
        editor.create_model(Product)
    User.objects.create_user("owner", password="secret")
