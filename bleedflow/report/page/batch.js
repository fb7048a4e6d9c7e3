// A report is written before its batch's page, so that page's links say where it lies.
{
  const way = new URLSearchParams(location.search).get("batch");
  const page = way && URL.canParse(way, location.href) && new URL(way, location.href);
  if (page && page.protocol === location.protocol && page.host === location.host) {
    Object.assign(document.getElementById("batch"), { href: page.href, hidden: false });
  }
}
