FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY migrations migrations
RUN python -m venv /opt/flagtag \
    && /opt/flagtag/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --system --uid 10001 --create-home flagtag \
    && install --directory --owner flagtag --mode 700 /backups
COPY --from=build /opt/flagtag /opt/flagtag
ENV PATH=/opt/flagtag/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/flagtag
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=4)"]
ENTRYPOINT ["flagtag"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
