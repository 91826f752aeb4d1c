# stormstock and Prefect in one image. Build it from the top of a checkout:
#   docker build --file deployments/Dockerfile --tag stormstock .
FROM python:3.13-slim

ENV PATH=/opt/stormstock/bin:$PATH
COPY . /tmp/source
RUN python -m venv /opt/stormstock \
    && pip install --no-cache-dir --constraint /tmp/source/requirements.lock \
        "/tmp/source[https,mssql,mysql,postgres,s3,sftp]" \
    && rm -r /tmp/source

# A new volume takes the owner of the folder that it is mounted on.
RUN useradd --create-home --uid 1000 stormstock \
    && install -d -o stormstock /srv/project /srv/backups
USER 1000
WORKDIR /home/stormstock
ENV STORMSTOCK_PROJECT=/srv/project

EXPOSE 4200 4201
CMD ["stormstock", "serve", "--host", "0.0.0.0", "--web-port", "4201"]
